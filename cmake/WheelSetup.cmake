# pip builds in a fresh copy of the source, where nobody has run scripts/setup. pyproject.toml includes this file first.
execute_process(COMMAND "${CMAKE_COMMAND}" -E env --unset=PYTHONPATH "${PROJECT_SOURCE_DIR}/scripts/setup" build
                COMMAND_ERROR_IS_FATAL ANY)
