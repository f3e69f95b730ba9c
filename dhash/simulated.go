package dhash

import (
	"io"

	"github.com/cooperative-fs/cfs/dhash/internal/node"
)

func init() { node.Public = func(parts *node.Node) io.Closer { return &Node{parts: parts} } }
