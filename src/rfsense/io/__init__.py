"""Files and bags that more than one pipeline reads or writes."""
