"""The engine's side of each Python process. Layers import bb, never this package."""
