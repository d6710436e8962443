#!/bin/sh
# From a stand-alone program to Sobol indices, with the command line alone.
# Usage: study.sh [FOLDER]    The files go to FOLDER, by default a temporary one.
set -eu
here=$(cd "$(dirname "$0")" && pwd)
folder=${1:-$(mktemp -d)}
mkdir -p "$folder"
cd "$folder"

# With the store in place, a second call continues where the first one stopped.
[ -e study.sqlite ] ||
    nestgrid init --input mass=0.5:1.2 --input k=1:4 --output period speed --tol 1e-4
nestgrid run --jobs 2 --timeout 60 -- "$here/oscillator" {mass} {k}
nestgrid stats
nestgrid eval mass=1 k=2
nestgrid export surrogate.npz
echo "The study and its surrogate are in $folder"
