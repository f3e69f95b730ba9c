package demo

import (
	"fmt"
	"os"
	"path/filepath"
)

const readme = `You are reading this from a ring.

Each file here was cut into blocks and each block into fragments, which lie on
different nodes. Any 7 of a block's 14 fragments rebuild it. Every byte was
checked against the publisher's signature before it reached you.

bin/hello runs straight from the mount. data/squares.txt spans many blocks.
`

const hello = `#!/bin/sh
echo "Hello from $(dirname "$0"), a directory that is on no one disk."
`

func writeSample(dir string) error {
	var squares []byte
	for n := range 100_000 {
		squares = fmt.Appendf(squares, "%d squared is %d\n", n, n*n)
	}
	for _, file := range []struct {
		name string
		mode os.FileMode
		data []byte
	}{
		{"README", 0o644, []byte(readme)},
		{"bin/hello", 0o755, []byte(hello)},
		{"data/squares.txt", 0o644, squares},
	} {
		path := filepath.Join(dir, file.name)
		if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
			return err
		}
		if err := os.WriteFile(path, file.data, file.mode); err != nil {
			return err
		}
	}
	return os.Symlink("data/squares.txt", filepath.Join(dir, "latest"))
}
