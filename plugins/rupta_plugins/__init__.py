"""The built-in plugins: one folder per hook, loaded like a third party's package."""
