project(
  'emulant', 'c', 'cpp', 'cython',
  version: '0.2.0',
  meson_version: '>=1.4.0',
  default_options: ['buildtype=release', 'c_std=gnu11', 'b_ndebug=if-release'],
)

if host_machine.system() != 'linux'
  error('emulant builds on Linux only')
endif

py = import('python').find_installation(pure: false)
translator = files('ci/translate.py')
vendor_openblas = files('ci/vendor_openblas.py')

subdir('src/emulant')
