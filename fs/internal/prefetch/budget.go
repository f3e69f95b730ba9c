package prefetch

// A budget decides how far a guess about what will be read may run ahead of the
// reader. It bounds both the distance and the waste: whatever the reader does,
// no more is fetched than the opening credit plus gain times what it has used.
type budget struct {
	gain   int64
	credit int64 // what may still be fetched; overdrawn by at most one item
	spent  int64 // what has been fetched
	passed int64 // how much of that the reader has used or gone past
}

// open reports whether another item may be fetched, given a limit on the
// distance.
func (l *budget) open(limit int64) bool { return l.credit > 0 && l.spent-l.passed < limit }

// spend records an item as fetched and returns its mark.
func (l *budget) spend(cost int64) int64 {
	l.credit -= cost
	l.spent += cost
	return l.spent
}

// use records that the reader has used an item and is past the given mark.
func (l *budget) use(cost, mark int64) {
	l.credit += l.gain * cost
	l.passed = min(max(l.passed, mark), l.spent)
}

// marks maps the inode numbers of the latest marksKept items, and at most twice
// as many, to their marks.
type marks struct{ young, old map[uint64]int64 }

func (m *marks) set(number uint64, mark int64) {
	if m.young == nil || len(m.young) >= marksKept {
		m.old, m.young = m.young, make(map[uint64]int64)
	}
	m.young[number] = mark
}

func (m *marks) get(number uint64) (int64, bool) {
	if mark, ok := m.young[number]; ok {
		return mark, true
	}
	mark, ok := m.old[number]
	return mark, ok
}
