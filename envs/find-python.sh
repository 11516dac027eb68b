#!/bin/sh
# Prints the path of a Python 3.12: $PYTHON if it is set, else one from PATH, pyenv or uv.
case "$(uname -s) $(uname -m)" in
MINGW* | MSYS* | CYGWIN*)
    echo "opilio does not run on Windows itself: it needs WSL. The steps are in docs/cluster.md." >&2
    exit 1
    ;;
"Darwin x86_64")
    echo "opilio cannot be installed on an Intel Mac: some of its pinned packages are not built for it." >&2
    echo "Use Linux, in a virtual machine if need be. On Apple silicon, use a terminal without Rosetta." >&2
    exit 1
    ;;
esac
if [ -n "$PYTHON" ]; then
    set -- "$PYTHON"
else
    set -- python3.12 python3 python "${PYENV_ROOT:-$HOME/.pyenv}"/versions/3.12*/bin/python \
        "$(uv python find --system 3.12 2>/dev/null)"
fi
for python; do
    "$python" -c 'import sys; assert sys.version_info[:2] == (3, 12); print(sys.executable)' 2>/dev/null && exit 0
done
echo "opilio needs Python 3.12${PYTHON:+, and $PYTHON is not that}. Get it with 'uv python install 3.12' or" >&2
echo "'pyenv install 3.12', or name yours: make setup PYTHON=/path/to/python3.12" >&2
exit 1
