"""`cageside demo`: the whole chain on one computer."""
