"""The built-in encoders of images, text and series. docs/encoders.md describes each."""
