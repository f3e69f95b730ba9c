#!/bin/sh
# Prints what the tree at $1 is made of.
set -e
cd "$1"
export LC_ALL=C
find . -mindepth 1 \( -type d -printf '%p %M %T@\n' -o -printf '%p %M %n %s %T@ %l\n' \) | sort
find . -type f -exec sha256sum {} + | sort -k2
