scoria_add_subdirectories()
