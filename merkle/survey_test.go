package merkle

import (
	"fmt"
	"maps"
	"testing"

	"github.com/cooperative-fs/cfs/keys"
)

func TestSurveyFindsEveryBlockAndNamesWhatIsLost(t *testing.T) {
	m := newMemory()
	large := memoryFile(m, "large", random(1, (maxByteTop+1)*BlockSize))
	sub := memoryDir(m, append(numbered(3000, 40), large)...)
	sub.Name = "sub"
	top := memoryDir(m, sub)

	found := map[keys.Hash]string{}
	s := Survey{Once: true, Found: func(path *Path, key keys.Hash) error { found[key] = path.String(); return nil }}
	check(t, s.Run(t.Context(), m, Root{Tree: top}))
	equal(t, "blocks", len(found), len(m.blocks))
	paths := maps.Clone(found)
	clear(found)
	check(t, s.Run(t.Context(), m, Root{Tree: top}))
	equal(t, "blocks found a second time", len(found), 0)

	maps.DeleteFunc(m.blocks, func(key keys.Hash, _ keys.Block) bool { return paths[key] == "sub/large" })
	var lost []string
	s = Survey{Found: s.Found, Failed: func(path *Path, _ error) error { lost = append(lost, path.String()); return nil }}
	check(t, s.Run(t.Context(), m, Root{Tree: top}))
	equal(t, "lost", fmt.Sprint(lost), "[sub/large]")
}
