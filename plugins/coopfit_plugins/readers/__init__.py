"""The built-in readers of file formats, a file each. They use only what any plugin can."""
