"""From a log file to alarms: reading, windowing, events and streaming."""
