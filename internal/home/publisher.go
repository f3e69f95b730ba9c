package home

import (
	"fmt"
	"os"
	"path/filepath"

	"github.com/cooperative-fs/cfs/internal/history/state"
)

// State returns where the home remembers what it has published and read.
func (h Home) State() state.Dir { return state.Dir(h.data) }

// PrepareToPublish makes the folders of KeyFile and of a publisher's state.
func (h Home) PrepareToPublish() error {
	err := h.State().WithReserve(func() error { return os.MkdirAll(h.keysDir(), 0o700) })
	if err == nil {
		err = h.State().PrepareToPublish()
	}
	if err != nil {
		return fmt.Errorf("prepare the home: %w; choose another with --home", err)
	}
	return nil
}

// KeyFile holds the key of the directory whose real path is dir.
func (h Home) KeyFile(dir string) string { return filepath.Join(h.keysDir(), state.Label(dir)) }
