package prefetch

import (
	"math"
	"slices"
	"strings"

	"github.com/cooperative-fs/cfs/fs/internal/inode"
	"github.com/cooperative-fs/cfs/merkle"
)

// A model is what is known of one version's directories, and what has been
// learned from the files that were opened in them. It does no I/O and is not
// safe for concurrent use.
//
// When a file is first opened beneath a folder, the folder is entered, and its
// files and subfolders are on trial. One that is opened counts at once for its
// kind and its name. The others count against theirs only trialOpens opens
// later, or the folder that a program has just entered would look the least used.
type model struct {
	root    *folder
	scope   *folder // holds every file that has been opened
	folders map[uint64]*folder
	names   map[string]*tally // of files, and with a slash of folders
	bytes   int               // of memory, roughly

	opens   int       // files opened so far: the model's clock
	trials  []*folder // the oldest first
	active  []*file   // opened or needed by a library, and perhaps not wholly fetched
	libDirs []*inode.Node
	program bool // whether an ELF file has been loaded
}

// A tally counts how many of some files or folders were tried, and how many opened.
type tally struct{ tried, opened float64 }

// rate returns the share that is opened, drawn toward a prior that weighs as much
// as so many trials.
func (t *tally) rate(prior, weight float64) float64 {
	return (t.opened + prior*weight) / (t.tried + weight)
}

// A folder is a directory as the model knows it.
type folder struct {
	node    *inode.Node
	parent  *folder
	name    *tally
	subs    []*folder
	files   map[string]*file
	groups  []*group
	kinds   map[string]*tally // of the files in and beneath it
	asked   bool              // whether its entries have been sent for
	listed  bool
	settled bool // whether its trial is over

	entered, lastOpen int // by the model's clock; zero for never
	enteredSubs       int
}

// A group is a folder's files of one kind.
type group struct {
	kind         string
	size, opened int
	pending      []*file // neither opened nor wholly fetched
	counted      tally   // its present part in the tallies of its kind
}

// A file is a regular file as the model knows it.
type file struct {
	folder *folder
	group  *group
	name   string
	named  *tally
	size   int64
	heft   float64      // how much likelier its size makes it than others of its kind
	chunks []chunkState // nil until one is read or fetched
	left   int          // chunks that are neither
	read   int          // chunks that have been read

	opened, active bool
	lastRead       int     // by the model's clock
	foretold       float64 // the chance of the likeliest file that needs it
	window         window  // of its latest reads in sequence
	jumps          int     // reads that began elsewhere

	probed     bool // whether its first block has been sent for
	indexed    bool // whether its index has been sent for
	executable bool // by its mode or name; only such a file is examined
	examined   bool // whether its head has been sent for
	image      *image
	tables     []segment
	needs      []*file
}

func newModel(root *inode.Node) *model {
	m := &model{folders: map[uint64]*folder{}, names: map[string]*tally{}}
	m.root = m.folder(root)
	return m
}

func (m *model) isFull() bool { return m.bytes > maxModelBytes }

// kindOf returns the last two extensions of a name, apart from version numbers.
func kindOf(name string) string {
	parts := slices.DeleteFunc(strings.Split(name, ".")[1:], func(part string) bool {
		return part == "" || '0' <= part[0] && part[0] <= '9'
	})
	return strings.Join(parts[max(0, len(parts)-2):], ".")
}

// isExecutable reports whether a file's mode or name allow that it is an ELF file.
func isExecutable(e merkle.Entry) bool {
	return e.Mode&0o111 != 0 || strings.HasSuffix(e.Name, ".so") || strings.Contains(e.Name, ".so.")
}

func tallyOf(tallies map[string]*tally, key string) *tally {
	t := tallies[key]
	if t == nil {
		t = new(tally)
		tallies[key] = t
	}
	return t
}

// folder returns the folder for dir, which it adds if need be.
func (m *model) folder(dir *inode.Node) *folder {
	if f := m.folders[dir.Number]; f != nil {
		return f
	}
	f := &folder{node: dir, name: tallyOf(m.names, dir.Name+"/")}
	if dir.Parent != nil {
		f.parent = m.folder(dir.Parent)
		f.parent.subs = append(f.parent.subs, f)
		own, bytes := dir.Clone()
		f.node = f.parent.node.Child(own)
		m.bytes += folderBytes + bytes
	}
	m.folders[dir.Number] = f
	return f
}

// file returns the file for an entry of dir, which it adds if need be.
func (m *model) file(dir *folder, e merkle.Entry) *file {
	if f := dir.files[e.Name]; f != nil {
		return f
	}
	name := strings.Clone(e.Name)
	kind := kindOf(name)
	i := slices.IndexFunc(dir.groups, func(g *group) bool { return g.kind == kind })
	if i < 0 {
		i, dir.groups = len(dir.groups), append(dir.groups, &group{kind: kind})
		m.bytes += fileBytes
	}
	f := &file{
		folder: dir, group: dir.groups[i], name: name, named: tallyOf(m.names, name), size: e.Size,
		heft:       math.Pow(float64(min(e.Size, unindexedBytes))/usualSize, sizePower),
		executable: isExecutable(e),
	}
	f.left = f.chunkCount()
	f.group.size++
	if f.size > inlineBytes {
		f.group.pending = append(f.group.pending, f)
	}
	if dir.files == nil {
		dir.files = map[string]*file{}
	}
	dir.files[name] = f
	m.bytes += fileBytes + len(name) + f.left
	return f
}

// list adds the entries of dir, as far as memory allows. If some are missing,
// they may be asked for again.
func (m *model) list(dir *folder, entries []merkle.Entry) {
	if int64(len(entries)) < dir.node.Size {
		dir.asked = false
		return
	}
	for _, e := range entries {
		switch {
		case m.isFull():
		case e.IsDir():
			m.folder(dir.node.Child(e))
		case e.Mode.IsRegular() && e.Size > 0:
			m.file(dir, e)
		}
	}
	dir.listed = true
	if dir.entered > 0 {
		m.trials = append(m.trials, dir)
	}
	for _, g := range dir.groups {
		m.recount(dir, g)
	}
}

// open records the first read of f.
func (m *model) open(f *file) {
	m.opens++
	f.opened = true
	// That a loader opens a library which it was told to says nothing of its like.
	if f.foretold < 1 && (m.opens > 1 || !f.executable) {
		f.group.opened++
		f.named.opened++
		if !f.folder.settled {
			f.named.tried++
		}
	}
	m.foretell(f, 1)
	m.enter(f.folder)
	m.recount(f.folder, f.group)
	for len(m.trials) > 0 && m.opens-m.trials[0].entered >= trialOpens {
		m.settle(m.trials[0])
		m.trials = m.trials[1:]
	}
}

// enter records an open in dir.
func (m *model) enter(dir *folder) {
	if m.scope == nil {
		m.scope = dir
	}
	m.scope = m.folders[inode.Common(m.scope.node, dir.node).Number]
	for ; dir != nil; dir = dir.parent {
		dir.lastOpen = m.opens
		if dir.entered > 0 {
			continue
		}
		dir.entered = m.opens
		if dir.listed {
			m.trials = append(m.trials, dir)
		}
		if dir.parent != nil {
			dir.parent.enteredSubs++
			dir.name.opened++
			if !dir.parent.settled {
				dir.name.tried++
			}
		}
	}
}

// settle ends the trial of dir.
func (m *model) settle(dir *folder) {
	dir.settled = true
	for _, sub := range dir.subs {
		if sub.entered == 0 {
			sub.name.tried++
		}
	}
	for _, f := range dir.files {
		if !f.opened {
			f.named.tried++
		}
	}
	for _, g := range dir.groups {
		m.recount(dir, g)
	}
}

// recount brings g's part in the tallies of its kind up to date. A large group
// counts as one of groupWeight files, so that it does not drown the others.
func (m *model) recount(dir *folder, g *group) {
	scale := min(1, groupWeight/float64(g.size))
	opened := max(scale*float64(g.opened), firstHit*min(1, float64(g.opened)))
	now := tally{tried: opened, opened: opened}
	if dir.settled {
		now.tried = scale * float64(g.size)
	}
	for ; dir != nil && now != g.counted; dir = dir.parent {
		if dir.kinds == nil {
			dir.kinds = map[string]*tally{}
		}
		if dir.kinds[g.kind] == nil {
			m.bytes += tallyBytes
		}
		t := tallyOf(dir.kinds, g.kind)
		t.tried += now.tried - g.counted.tried
		t.opened += now.opened - g.counted.opened
	}
	g.counted = now
}

// foretell records that f, and so whatever it needs, has at least this chance
// of being opened.
func (m *model) foretell(f *file, chance float64) {
	if chance <= f.foretold {
		return
	}
	f.foretold, f.lastRead = chance, m.opens
	m.activate(f)
	for _, library := range f.needs {
		m.foretell(library, chance)
	}
}

func (m *model) activate(f *file) {
	if !f.active {
		f.active = true
		m.active = append(m.active, f)
	}
}

// link records the libraries that f needs.
func (m *model) link(f *file, libraries []*inode.Node, chance float64) {
	for _, n := range libraries {
		if m.isFull() {
			return
		}
		dir := m.folder(n.Parent)
		library := m.file(dir, n.Entry)
		library.executable = true
		f.needs = append(f.needs, library)
		m.foretell(library, max(chance, f.foretold))
		if !slices.Contains(m.libDirs, dir.node) && len(m.libDirs) < maxSearched {
			m.libDirs = append(m.libDirs, dir.node)
		}
	}
}
