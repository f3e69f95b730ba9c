// Package keys holds the names and secrets of CFS.
//
//   - A [Hash] names a block or a node.
//   - A [Public] key names a file system, and its [Private] key signs the root.
//   - A [Ring] key admits its holder to a ring, to join it or to store there.
//
// All are immutable, comparable values, safe for concurrent use. The secret
// ones show nothing of their secret to package fmt.
package keys
