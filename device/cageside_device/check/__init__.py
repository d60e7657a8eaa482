"""The box's side of `cageside box check`: it measures, and the host judges."""
