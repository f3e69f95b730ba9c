package history

import (
	"context"
	"fmt"
	"reflect"
	"testing"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/merkle"
)

type memory map[keys.Hash]keys.Block

func (m memory) PrefetchBlocks(context.Context, []keys.Hash) error { return nil }

func (m memory) GetBlocks(_ context.Context, list []keys.Hash) (blocks []keys.Block, _ error) {
	for _, key := range list {
		blocks = append(blocks, m[key])
	}
	return blocks, nil
}

func upTo(last uint64) (h History) {
	for n := range last {
		h.Earlier = append(h.Earlier, Version{n + 1, keys.Hash{byte(n)}})
	}
	return h
}

func TestAnotherVersionStoresLittle(t *testing.T) {
	m := memory{}
	for last := uint64(2*pageVersions - 2); last < 2*pageVersions+2; last++ {
		h := upTo(last)
		h.Tag("stable", 7)
		head, blocks, err := h.Encode()
		if err != nil {
			t.Fatal(err)
		}
		before := len(m)
		for _, block := range blocks {
			m[block.Key()] = block
		}
		if got, err := Load(t.Context(), m, merkle.Root{History: head}); err != nil || !reflect.DeepEqual(got, h) {
			t.Errorf("%d versions came back as %d, %v", last, len(got.Earlier), err)
		}
		if added := len(m) - before; before > 0 && added > 1 && last%pageVersions != 0 {
			t.Errorf("version %d added %d blocks", last, added)
		}
	}
}

func TestPruneSparesTheNewestAndTheTagged(t *testing.T) {
	for keep, want := range []string{"1 2 3 4 ", "2 ", "2 4 ", "2 3 4 ", "2 3 4 ", "1 2 3 4 "} {
		h, got := upTo(4), ""
		h.Tag("stable", 2)
		h.Keep = uint64(keep)
		h.Prune()
		for _, v := range h.Earlier {
			got += fmt.Sprint(v.Number, " ")
		}
		if got != want {
			t.Errorf("keeping %d leaves %q, want %q", keep, got, want)
		}
	}
}

func FuzzHead(f *testing.F) {
	h := upTo(3)
	h.Tag("stable", 2)
	_, blocks, _ := h.Encode()
	f.Add(blocks[0].Bytes())
	f.Fuzz(func(t *testing.T, data []byte) {
		h, _, tail, err := parseHead(data)
		if err != nil || h.parseVersions(tail) != nil {
			return
		}
		if _, _, err := h.Encode(); err != nil {
			t.Errorf("cannot write what was read: %v", err)
		}
	})
}
