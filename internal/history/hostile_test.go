package history

import (
	"errors"
	"testing"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/internal/sys/errkind"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/merkle"
)

func TestOneRecordCannotBeEveryVersion(t *testing.T) {
	var h History
	value, err := merkle.Root{Version: 1, Withdrawn: true}.MarshalBinary()
	record := h.Add(1, dhash.Sign(keys.NewPrivate(), 1, value))
	m := memory{record.Key(): record}
	if _, rootsErr := Roots(t.Context(), m, h.Earlier); errors.Join(err, rootsErr) != nil {
		t.Fatal(err, rootsErr)
	}
	if _, err := Roots(t.Context(), m, append(h.Earlier, Version{2, record.Key()})); !errors.Is(err, errkind.Only(merkle.ErrCorrupt)) {
		t.Errorf("got %v", err)
	}
}

func TestTagsCannotCommandATerminal(t *testing.T) {
	var h History
	h.Tag("a\x1b[2J", 1)
	_, blocks, err := h.Encode()
	if err != nil {
		t.Fatal(err)
	}
	if _, _, _, err := parseHead(blocks[0].Bytes()); !errors.Is(err, errkind.Only(merkle.ErrCorrupt)) {
		t.Errorf("got %v", err)
	}
}
