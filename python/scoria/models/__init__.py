"""Converts and runs models with Arm's tools, which the extra scoria-vulkan[models] installs."""
