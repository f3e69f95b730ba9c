package node

import "io"

// Public returns the *dhash.Node whose parts are n. Package dhash sets it, so that
// a simulation can run the layers above on nodes that it has opened itself.
var Public func(n *Node) io.Closer
