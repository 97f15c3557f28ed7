project(
  'emulant', 'c', 'cpp',
  version: '0.2.0',
  meson_version: '>=1.4.0',
  default_options: ['buildtype=release', 'c_std=gnu11', 'b_ndebug=if-release'],
)

if host_machine.system() != 'linux'
  error('emulant builds on Linux only')
endif

py = import('python').find_installation(pure: false)
# By its full path, since a launcher such as pyenv's may put another Cython first on PATH later.
cython = find_program('cython', version: '>=3.1', native: true)
translator = files('ci/translate.py')
vendor_openblas = files('ci/vendor_openblas.py')

subdir('src/emulant')
