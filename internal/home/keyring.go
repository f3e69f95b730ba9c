package home

// KeysDir holds the keys that have names, and those of directories.
func (h Home) KeysDir() string { return h.keysDir() }
