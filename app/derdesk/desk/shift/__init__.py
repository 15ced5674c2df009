"""The operator's log, the handover sheet, and each customer's report of an event."""
