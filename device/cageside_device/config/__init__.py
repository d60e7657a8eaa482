"""The box's TOML configuration: what it holds, and how it is read and checked."""
