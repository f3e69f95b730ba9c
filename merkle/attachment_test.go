package merkle

import (
	"bytes"
	"fmt"
	"maps"
	"slices"
	"testing"
	"time"

	"github.com/cooperative-fs/cfs/internal/sys/extension"
	"github.com/cooperative-fs/cfs/keys"
)

// bareRoot has an empty tree, and so no blocks. It is private unless key is zero.
func bareRoot(key keys.Read) Root {
	root := Built{Tree: memoryDir(newMemory()), sealer: newSealer(key)}.Root()
	root.Time = time.Unix(1e9, 0)
	return root
}

func attach(t tester, root Root, m *memory, name string, data []byte) Root {
	t.Helper()
	root, err := root.Attach(t.Context(), m, name, data)
	check(t, err)
	return root
}

func marshal(t tester, root Root) []byte {
	t.Helper()
	value, err := root.MarshalBinary()
	check(t, err)
	return value
}

func TestAttachmentIsReadInOneRoundTripAndListedWithoutTheKey(t *testing.T) {
	for _, key := range []keys.Read{{}, readKey(1)} {
		m, small, large := newMemory(), text(maxByteTop*BlockSize), random(1, (maxByteTop+1)*BlockSize)
		value := marshal(t, attach(t, attach(t, bareRoot(key), m, "small", small), m, "large", large))
		equal(t, "name in clear", bytes.Contains(value, []byte("small")), key.IsZero())
		root, err := ParseRoot(value)
		check(t, err)
		_, ok := root.Attachment("small")
		equal(t, "found without a key", ok, key.IsZero())

		found := map[keys.Hash]bool{}
		s := Survey{Found: func(_ *Path, key keys.Hash) error { found[key] = true; return nil }}
		check(t, s.Run(t.Context(), m, root))
		equal(t, "blocks of the tree", len(found), 0)
		check(t, s.RunAttachments(t.Context(), m, root))
		equal(t, "blocks of the attachments", len(found), len(m.blocks))

		root, err = root.Unseal(key)
		check(t, err)
		m.took()
		e, _ := root.Attachment("small")
		equal(t, "same bytes", bytes.Equal(contents(t, NewReader(m, root), e), small), true)
		equal(t, "round trips", m.took().gets, 1)
		e, _ = root.Attachment("large")
		equal(t, "same bytes", bytes.Equal(contents(t, NewReader(m, root), e), large), true)
	}
}

func TestAttachingLeavesTheOtherExtensions(t *testing.T) {
	before := extension.Set(extension.Set(marshal(t, bareRoot(keys.Read{})), extension.Lineage, []byte("two")), 6, []byte("six"))
	root, err := ParseRoot(before)
	check(t, err)
	root = attach(t, root, newMemory(), "a", text(1000))
	equal(t, "lineage", string(extension.Get(marshal(t, root), extension.Lineage)), "two")
	equal(t, "once it is removed", string(marshal(t, attach(t, root, nil, "a", nil))), string(before))
}

func TestAttachRefusesWhatARootCannotHold(t *testing.T) {
	m, key := newMemory(), readKey(1)
	full := attach(t, bareRoot(key), m, "first", random(1, maxByteTop*BlockSize))
	if _, err := full.Attach(t.Context(), m, "second", random(2, maxByteTop*BlockSize)); err == nil {
		t.Error("the list has no bound")
	}
	if _, err := full.Attach(t.Context(), m, "a/b", text(1)); err == nil {
		t.Error("an illegal name was taken")
	}
	sealed, err := ParseRoot(marshal(t, full))
	check(t, err)
	_, err = sealed.Attach(t.Context(), m, "second", text(1))
	wantError(t, "a sealed root", err, ErrPrivate)
}

func TestGoldenAttachments(t *testing.T) {
	m, lines := newMemory(), ""
	for _, key := range []keys.Read{{}, readKey(1)} {
		lines += fmt.Sprintf("%x\n", marshal(t, attach(t, attach(t, bareRoot(key), m, "tiny", text(5)), m, "blocks", text(1000))))
	}
	for _, key := range slices.SortedFunc(maps.Keys(m.blocks), keys.Hash.Compare) {
		lines += fmt.Sprintf("%x\n", m.blocks[key].Bytes())
	}
	pin(t, "attachments.golden", lines)
}

// FuzzAttachments takes data as a root's list, plain and sealed. No list may make a
// root unreadable.
func FuzzAttachments(f *testing.F) {
	m, key := newMemory(), readKey(1)
	f.Add(attach(f, attach(f, bareRoot(keys.Read{}), m, "a", text(5)), m, "b", text(1000)).attachmentList())
	f.Add([]byte("no list"))
	f.Fuzz(func(t *testing.T, data []byte) {
		data = data[:min(len(data), maxAttachmentList)]
		if all, err := parseAttachments(string(data)); err == nil {
			equal(t, "encoding", string(Root{}.encodeAttachments(all)), string(data))
		}
		for _, key := range []keys.Read{{}, key} {
			for _, list := range [][]byte{data, newSealer(readKey(1)).root.seal(links{}, data)} {
				root, err := ParseRoot(extension.Set(marshal(t, bareRoot(key)), extension.Attachments, list))
				check(t, err)
				root, err = root.Unseal(key)
				check(t, err)
				root.Attachment("b")
				s := Survey{Once: true, Found: func(*Path, keys.Hash) error { return nil }, Failed: func(*Path, error) error { return nil }}
				check(t, s.RunAttachments(t.Context(), m, root))
			}
		}
	})
}
