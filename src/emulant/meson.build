# Build files and the core's sources stay out of the wheel.
install_subdir(
  meson.current_source_dir(),
  install_dir: py.get_install_dir(),
  exclude_files: ['meson.build', 'compat/capi.pyx'],
  exclude_directories: ['_core', '__pycache__'],
  install_tag: 'python-runtime',
)

subdir('_core')

py.extension_module(
  'capi',
  custom_target(input: 'compat/capi.pyx', output: 'capi.c', depfile: 'capi.dep', command: translate),
  c_args: c_args,
  subdir: 'emulant/compat',
  install: true,
)
