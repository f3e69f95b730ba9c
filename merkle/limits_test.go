package merkle

import (
	"io/fs"
	"strings"
	"testing"

	"github.com/cooperative-fs/cfs/keys"
)

func nested(m *memory, depth int, names ...string) Entry {
	e := memoryDir(m, memoryFile(m, "file", nil))
	for range depth {
		var copies []Entry
		for _, e.Name = range names {
			copies = append(copies, e)
		}
		e = memoryDir(m, copies...)
	}
	return e
}

func survey(t *testing.T, m *memory, top Entry) error {
	s := Survey{Once: true, Found: func(*Path, keys.Hash) error { return nil }}
	return s.Run(t.Context(), m, Root{Tree: top})
}

func added(t *testing.T, m *memory, top Entry, totals Totals) error {
	return Diff(t.Context(), m, Root{Withdrawn: true}, Root{Tree: top, Totals: totals}, func(Change) error { return nil })
}

func TestDepthLimit(t *testing.T) {
	m, totals := newMemory(), Totals{Dirs: 2 * MaxDepth}
	deepest := nested(m, MaxDepth, "d")
	check(t, survey(t, m, deepest))
	check(t, added(t, m, deepest, totals))
	deepest.Name = "d"
	wantError(t, "survey", survey(t, m, memoryDir(m, deepest)), ErrTooDeep)
	wantError(t, "diff", added(t, m, memoryDir(m, deepest), totals), ErrTooDeep)
}

func TestWalksAreHeldToTheTotals(t *testing.T) {
	m := newMemory()
	check(t, added(t, m, nested(m, 3, "a", "b"), Totals{Dirs: 15, Files: 8}))
	bomb := nested(m, 60, "a", "b")
	check(t, survey(t, m, bomb))
	wantError(t, "false totals", added(t, m, bomb, Totals{Dirs: 100}), ErrCorrupt)
	wantError(t, "true totals", added(t, m, bomb, Totals{Dirs: 1<<61 - 1, Files: 1 << 60}), ErrLimit)
	wantError(t, "false bytes", added(t, m, memoryDir(m, memoryFile(m, "a", text(9))), Totals{Files: 9, Stored: 8}), ErrCorrupt)
	check(t, Totals{Files: MaxEntries}.Allowance().Whole())
	wantError(t, "one too many", Totals{Files: MaxEntries, Dirs: 1}.Allowance().Whole(), ErrLimit)
}

func TestSurveyChecksEachClaimOfASharedBlock(t *testing.T) {
	f, name := forger{newMemory()}, strings.Repeat("n", MaxName)
	honest, lying := forge(fs.ModeDir, 1, f.leaf(1, name, name)), forge(fs.ModeDir, 1, f.leaf(2, name, name))
	honest.Name, lying.Name = "a", "b"
	check(t, survey(t, f.memory, memoryDir(f.memory, honest)))
	wantError(t, "false count", survey(t, f.memory, memoryDir(f.memory, honest, lying)), ErrCorrupt)
}
