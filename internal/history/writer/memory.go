package writer

import "github.com/cooperative-fs/cfs/keys"

// A Memory is what a [Writer] remembers of one key from earlier runs. Package state
// has the one that is kept on disk, and documents the methods.
type Memory interface {
	Last() uint64
	Advance(seq uint64) error
	Stored(ring keys.Hash) []byte
	StoredElsewhere(ring keys.Hash) [][]byte
	SetStored(ring keys.Hash, receipt []byte) error
	Undo() []byte
	SetUndo(signed []byte) error
	IsPrivate(dir string) bool
	SetPrivate(dir string, private bool) error
}

// briefMemory is the [Memory] of a writer that has no disk. It knows only the numbers
// that the writer itself has used, which it must not use again.
type briefMemory struct{ last uint64 }

func (m *briefMemory) Last() uint64 { return m.last }

func (m *briefMemory) Advance(seq uint64) error {
	m.last = max(m.last, seq)
	return nil
}

func (*briefMemory) Stored(keys.Hash) []byte            { return nil }
func (*briefMemory) StoredElsewhere(keys.Hash) [][]byte { return nil }
func (*briefMemory) SetStored(keys.Hash, []byte) error  { return nil }
func (*briefMemory) Undo() []byte                       { return nil }
func (*briefMemory) SetUndo([]byte) error               { return nil }
func (*briefMemory) IsPrivate(string) bool              { return false }
func (*briefMemory) SetPrivate(string, bool) error      { return nil }
