"""What the portfolio records of each DER, aggregation and party, field by field."""
