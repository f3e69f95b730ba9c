package history

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/internal/sys/lineage"
	"github.com/cooperative-fs/cfs/merkle"
)

// Joined is the versions and tags of all the branches of a tree, as the next
// publish will sign them. Readers see a fork this way meanwhile, so that a number or
// a tag means the same before the join and after.
type Joined struct {
	Keep     uint64
	Tags     map[string]uint64
	Versions []Kept // ascending
	// Notes say, a sentence each, what had to be renumbered or renamed.
	Notes []string
}

// Kept is a version in a [Joined].
type Kept struct {
	// Root has the version's number in the join. Signed is its root as it was signed.
	Root   merkle.Root
	Signed dhash.Signed
	// Renumbered says that the two differ, since a newer branch had the number.
	Renumbered bool
	// Forked says that the newest branch lacks it.
	Forked bool
}

// Join reads branches, which come from [Branches]. The first keeps its numbers.
func Join(ctx context.Context, source merkle.Source, branches []dhash.Signed) (Joined, error) {
	j, err := readBranch(ctx, source, branches[0], nil)
	if err != nil || len(branches) == 1 {
		return j, err
	}
	known, _ := loadAncestry(ctx, source, branches[0]) // Without it, forgotten versions come back.
	newest, _ := merkle.ParseRoot(branches[0].Value)   // readBranch has parsed it
	for _, signed := range branches[1:] {
		other, err := readBranch(ctx, source, signed, known.ids)
		if err != nil {
			return Joined{}, fmt.Errorf("the history has forked, and one branch cannot be read: %w", err)
		}
		j.add(ctx, source, other, known.ids, newest.Version)
	}
	return j, nil
}

// readBranch returns one branch by itself. It leaves out the versions that are among
// forgettable and have been collected.
func readBranch(ctx context.Context, source merkle.Source, signed dhash.Signed, forgettable map[lineage.ID]bool) (Joined, error) {
	root, err := merkle.ParseRoot(signed.Value)
	if err != nil || root.Withdrawn {
		return Joined{Tags: map[string]uint64{}}, err
	}
	h, err := Load(ctx, source, root)
	if err != nil {
		return Joined{}, err
	}
	j := Joined{Keep: h.Keep, Tags: map[string]uint64{}}
	maps.Copy(j.Tags, h.Tags)
	for some := range slices.Chunk(h.Earlier, batchRoots) {
		kept, err := readVersions(ctx, source, some)
		if isLost(err) && forgettable != nil {
			kept, err = readSurvivors(ctx, source, some, forgettable)
		}
		if err != nil {
			return Joined{}, err
		}
		j.Versions = append(j.Versions, kept...)
	}
	j.Versions = append(j.Versions, Kept{Root: root, Signed: signed})
	return j, nil
}

func readSurvivors(ctx context.Context, source merkle.Source, versions []Version, forgettable map[lineage.ID]bool) (survivors []Kept, _ error) {
	for i, v := range versions {
		kept, err := readVersions(ctx, source, versions[i:i+1])
		if err != nil && (!isLost(err) || !forgettable[lineage.ID(v.Record[:])]) {
			return nil, err
		}
		survivors = append(survivors, kept...)
	}
	return survivors, nil
}

// Version returns the version with number n.
func (j Joined) Version(n uint64) (Kept, bool) {
	i, found := slices.BinarySearchFunc(j.Versions, n, func(k Kept, n uint64) int { return cmp.Compare(k.Root.Version, n) })
	if !found {
		return Kept{}, false
	}
	return j.Versions[i], true
}

// History returns j with the version that has the number current left out.
func (j Joined) History(current uint64) History {
	h := History{Keep: j.Keep, Tags: maps.Clone(j.Tags)}
	for _, k := range j.Versions {
		if k.Root.Version != current {
			h.Earlier = append(h.Earlier, Version{k.Root.Version, Record(k.Signed).Key()})
		}
	}
	return h
}

// Select returns the root of the version that a number or a tag names.
func (j Joined) Select(selector string) (merkle.Root, error) {
	n, err := j.History(j.Last()).Find(selector, j.Last())
	kept, _ := j.Version(n)
	return kept.Root, err
}

// Last returns the highest number of a version, or zero if there is none.
func (j Joined) Last() uint64 {
	if len(j.Versions) == 0 {
		return 0
	}
	return j.Versions[len(j.Versions)-1].Root.Version
}

// add joins another branch to j, whose newest root has the number newest and
// descends from ancestors.
func (j *Joined) add(ctx context.Context, source merkle.Source, other Joined, ancestors map[lineage.ID]bool, newest uint64) {
	if len(other.Versions) == 0 {
		return
	}
	if len(j.Versions) == 0 {
		j.Keep = other.Keep
	} else if j.Keep != 0 && (other.Keep == 0 || other.Keep > j.Keep) {
		j.Keep = other.Keep
		j.Notes = append(j.Notes, "the branches differ in how many versions they keep; the larger number holds")
	}
	var (
		numbers = map[uint64]uint64{} // in j, of other's versions
		own     = Joined{Versions: slices.Clone(j.Versions)}
		tagged  = slices.Collect(maps.Values(other.Tags))
		next    = max(newest, j.Last(), other.Last()) + 1
		added   []Kept
	)
	for _, k := range other.Versions {
		n := k.Root.Version
		if i := slices.IndexFunc(j.Versions, func(have Kept) bool { return sameVersion(have.Root, k.Root) }); i >= 0 {
			numbers[n] = j.Versions[i].Root.Version
			continue
		}
		if ancestors[idOf(k.Signed)] && !slices.Contains(tagged, n) {
			continue // j knew it, and has forgotten it
		}
		if _, taken := j.Version(n); taken || n == newest {
			j.Notes = append(j.Notes, fmt.Sprintf("two versions had the number %d; that of the older branch becomes %d", n, next))
			k.Root.Version, k.Renumbered = next, true
			next++
		}
		k.Forked = true
		numbers[n], added = k.Root.Version, append(added, k)
	}
	j.Versions = append(j.Versions, added...)
	slices.SortFunc(j.Versions, func(a, b Kept) int { return cmp.Compare(a.Root.Version, b.Root.Version) })
	for _, name := range slices.Sorted(maps.Keys(other.Tags)) {
		if n, kept := numbers[other.Tags[name]]; kept {
			j.addTag(ctx, source, name, n, own, other)
		}
	}
}

// addTag gives version n a tag that it has in other, and that another version may have
// in own, which is j before the join. Unless one branch has moved it off the other's
// version, the later gets the name, and the earlier one like it.
func (j *Joined) addTag(ctx context.Context, source merkle.Source, name string, n uint64, own, other Joined) {
	held := j.Tags[name]
	mine, _ := j.Version(held)
	theirs, _ := j.Version(n)
	switch {
	case held == 0 || held == n || other.onceTagged(ctx, source, name, mine.Root):
		j.Tags[name] = n
		return
	case own.onceTagged(ctx, source, name, theirs.Root):
		return
	}
	if theirs.Root.Time.After(mine.Root.Time) {
		held, n = n, held
	}
	spare := fmt.Sprintf("%.56s-fork", name)
	for i := 2; j.Tags[spare] != 0 && j.Tags[spare] != n; i++ {
		spare = fmt.Sprintf("%.52s-fork%d", name, i)
	}
	j.Tags[name], j.Tags[spare] = held, n
	j.Notes = append(j.Notes, fmt.Sprintf("two versions had the tag %s; version %d keeps it, and %d gets %s", name, held, n, spare))
}

// tagSearch is how many of a branch's latest histories are read to find where a tag
// used to be. Each costs a round trip, and giving up costs only a spare tag.
const tagSearch = 32

// onceTagged reports whether one of j's earlier roots shows a tag on version. That
// both branches have a version does not show it: one may have tagged it since they
// parted. Neither does a history that has been collected.
func (j Joined) onceTagged(ctx context.Context, source merkle.Source, name string, version merkle.Root) bool {
	i := slices.IndexFunc(j.Versions, func(k Kept) bool { return sameVersion(k.Root, version) })
	if i < 0 {
		return false
	}
	number := j.Versions[i].Root.Version
	for _, k := range j.Versions[max(i, len(j.Versions)-tagSearch):] {
		h, err := Load(ctx, source, k.Root)
		if err != nil || h.Tags[name] != number {
			continue
		}
		// An earlier join may have given the number to another version.
		then := k.Root
		if len(h.only(number)) > 0 {
			then, err = h.Root(ctx, source, number)
		}
		if err == nil && sameVersion(then, version) {
			return true
		}
	}
	return false
}
