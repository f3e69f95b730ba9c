//go:build !linux

package extract

// renameNew renames within dir, and fails with EEXIST rather than replace.
func renameNew(dir int, from, to string) error { return renameByLink(dir, from, to) }
