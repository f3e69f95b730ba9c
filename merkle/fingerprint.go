package merkle

import "github.com/cooperative-fs/cfs/keys"

// Fingerprint identifies e's contents without reading them, whatever e's own name
// and attributes. Entries with one fingerprint have the same contents. The same
// contents have one fingerprint as long as they are built alike: with the same
// holes, chunker, compressor and read key. It is not the hash of a file's bytes.
func (e Entry) Fingerprint() keys.Hash {
	return keys.Sum(append([]byte{byte(kindOf(e.Mode))}, e.content...))
}
