"""DERs, aggregations and EDCs."""
