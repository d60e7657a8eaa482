"""The box. Its public surface is `cageside-box`, its configuration and its wire protocol."""

__all__: list[str] = []
