package prefetch

import (
	"cmp"
	"slices"
)

// A guess is one thing to fetch: a chunk of a file, or else a folder's entries.
type guess struct {
	folder *folder
	file   *file
	chunk  int
	probe  bool    // only the start of the chunk
	chance float64 // that the file is opened
	sure   bool    // to be needed, and soon: it does not wait for room on the link
	bytes  int64
	worth  float64 // waits saved for each byte, in expectation
}

// claim marks g as fetched, and reports whether it was not before: a chunk can be
// ranked for two reasons.
func (g guess) claim() bool {
	if g.file == nil {
		g.folder.asked = true
		return true
	}
	if g.probe {
		fresh := !g.file.probed
		g.file.probed = true
		return fresh
	}
	fresh := !g.file.is(g.chunk, chunkFetched)
	g.file.mark(g.chunk, chunkFetched)
	return fresh
}

// isIndexed reports whether g may need an index block first, and so two round trips.
func (g guess) isIndexed() bool {
	if g.file == nil {
		return g.folder.node.Size > smallDir
	}
	return g.file.size > unindexedBytes
}

// A ranking collects the guesses that are worth at least some amount.
type ranking struct {
	*model
	least   float64
	trust   float64 // in what has been learned of kinds and names
	guesses []guess
}

// rank returns the guesses that are worth at least least, the best first. It
// reuses the memory of old. Unless all is set, it looks only at the active files.
func (m *model) rank(least float64, all bool, old []guess) []guess {
	r := ranking{model: m, least: least, trust: 1, guesses: old[:0]}
	m.active = slices.DeleteFunc(m.active, func(f *file) bool {
		f.active = f.left > 0 && m.opens-f.lastRead < activeOpens
		return !f.active
	})
	for _, f := range m.active {
		r.addFile(f, f.foretold*r.recency(f.lastRead))
	}
	switch {
	case !all:
	case m.program:
		r.trust = float64(m.opens) / (float64(m.opens) + youngOpens)
		r.addFolder(m.root, 1)
	case m.opens >= firstOpens:
		r.addFolder(m.scope, 1)
	}
	slices.SortFunc(r.guesses, func(a, b guess) int { return cmp.Compare(b.worth, a.worth) })
	return r.guesses
}

// recency discounts what was last touched at some time on the model's clock.
func (r *ranking) recency(when int) float64 { return halfLife / (halfLife + float64(r.opens-when)) }

// addFolder adds what lies in and beneath dir, which has this chance of being
// entered, or entered again.
func (r *ranking) addFolder(dir *folder, chance float64) {
	if !dir.asked && dir.node.Size <= maxListed && !dir.node.TooDeep() && !r.isFull() {
		bytes := dir.node.Size * entryBytes
		if worth := chance * listingWaits / float64(bytes+requestBytes); worth >= r.least {
			r.guesses = append(r.guesses, guess{folder: dir, bytes: bytes, worth: worth})
		}
	}
	if chance >= r.least*requestBytes {
		for _, g := range dir.groups {
			r.addGroup(dir, g, chance)
		}
	}
	usual := (float64(dir.enteredSubs) + enterPrior*enterWeight) / (float64(subdirs(dir.node)) + enterWeight)
	for _, sub := range dir.subs {
		if sub.entered > 0 {
			r.addFolder(sub, r.recency(sub.lastOpen))
		} else {
			r.addFolder(sub, chance*sub.name.rate(usual, nameWeight))
		}
	}
}

func (r *ranking) addGroup(dir *folder, g *group, chance float64) {
	if len(g.pending) == 0 {
		return
	}
	rate := dir.kindRate(g.kind)
	if t := dir.kinds[g.kind]; t != nil && t.tried > g.counted.tried+1 { // subfolders may differ
		rate = g.counted.rate(rate, kindWeight)
	}
	g.pending = slices.DeleteFunc(g.pending, func(f *file) bool { return f.foretold == 1 || f.left == 0 })
	for _, f := range g.pending {
		r.addFile(f, r.trust*chance*f.named.rate(min(1, rate*f.heft), nameWeight))
	}
}

// kindRate returns the share of the files of a kind that are opened hereabouts.
// Each folder's evidence corrects that of the folder above it.
func (dir *folder) kindRate(kind string) float64 {
	rate, outer := kindPrior, tally{}
	if dir.parent != nil {
		rate = dir.parent.kindRate(kind)
		if t := dir.parent.kinds[kind]; t != nil {
			outer = *t
		}
	}
	if t := dir.kinds[kind]; t != nil && *t != outer { // the same evidence counts once
		return t.rate(rate, kindWeight)
	}
	return rate
}

// addFile adds the chunks of a file that has this chance of being opened.
func (r *ranking) addFile(f *file, chance float64) {
	if f.foretold == 1 {
		for i := range f.reach(r.program) {
			r.addChunk(f, i, 1, chance*f.chunkChance(i)/float64(f.chunkSize(0)+requestBytes))
		}
		return
	}
	// Once a file is opened it is fetched all at once, so a guess saves the same few
	// waits however large the file is, and only if it brings all the likely chunks.
	waits := 1.0
	if f.size > unindexedBytes {
		waits++
	}
	if f.executable {
		waits += loaderWaits
	}
	worth := chance * waits / float64(min(f.size, usualTouch)+requestBytes)
	if worth < r.least {
		r.addIndex(f, chance)
		return
	}
	for i := range f.reach(r.program) {
		if f.chunkChance(i) == 1 {
			r.addChunk(f, i, chance, worth)
		}
	}
}

// addIndex adds the first block of a large file, for the sake of the index above it.
func (r *ranking) addIndex(f *file, chance float64) {
	worth := chance * indexWaits / (probeBytes + requestBytes)
	if worth >= r.least && f.size > unindexedBytes && f.chunks == nil && !f.probed {
		r.guesses = append(r.guesses, guess{file: f, probe: true, chance: chance, bytes: probeBytes, worth: worth})
	}
}

func (r *ranking) addChunk(f *file, i int, chance, worth float64) {
	if worth >= r.least && !f.is(i, chunkFetched) {
		sure := f.foretold == 1 && f.chunkChance(i) == 1
		r.guesses = append(r.guesses, guess{file: f, chunk: i, chance: chance, sure: sure, bytes: f.chunkSize(i), worth: worth})
	}
}
