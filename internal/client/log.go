package client

import (
	"context"
	"slices"
	"time"

	"github.com/cooperative-fs/cfs/internal/history"
	"github.com/cooperative-fs/cfs/merkle"
)

// A Log lists the kept versions of a tree, newest first.
type Log struct {
	Versions  []LogEntry `json:"versions"`
	Keep      uint64     `json:"keep"` // zero: all
	Expires   time.Time  `json:"expires,omitzero"`
	Withdrawn bool       `json:"withdrawn"`
	// Branches is more than one if the history has forked. The versions are then those
	// of all branches, as the next publish will join them, and Notes say what that changes.
	Branches int      `json:"branches"`
	Notes    []string `json:"notes,omitempty"`
}

// A LogEntry describes one version. The sizes of a private one need its read key.
type LogEntry struct {
	Version uint64    `json:"version"`
	Time    time.Time `json:"time"`
	Tags    []string  `json:"tags"`
	Private bool      `json:"private"`
	Files   *int64    `json:"files"`
	Bytes   *int64    `json:"bytes"`
	// Forked says that the version is not in the newest branch.
	Forked bool `json:"forked,omitzero"`
}

// Log returns the selected version and those before it. It shows a fork only if the
// publication was opened with [Options.Branches].
func (p *Publication) Log(ctx context.Context) (Log, error) {
	branches := p.Branches(ctx, p.source)
	log := Log{Versions: []LogEntry{}, Expires: p.Newest.Expires, Withdrawn: p.Newest.Withdrawn, Branches: len(branches)}
	joined, err := history.Join(ctx, p.source, branches)
	if err != nil && len(branches) > 1 {
		log.Notes = []string{err.Error()}
		joined, err = history.Join(ctx, p.source, branches[:1])
	}
	if err != nil || len(joined.Versions) == 0 {
		return log, err
	}
	last, err := joined.Select(p.Selector)
	if err != nil {
		return Log{}, err
	}
	tags := history.History{Tags: joined.Tags}.TagsByVersion()
	for _, kept := range slices.Backward(joined.Versions) {
		if kept.Root.Version <= last.Version {
			entry := p.describe(kept.Root, tags[kept.Root.Version])
			entry.Forked = kept.Forked
			log.Versions = append(log.Versions, entry)
		}
	}
	log.Keep, log.Notes = joined.Keep, append(log.Notes, joined.Notes...)
	return log, nil
}

func (p *Publication) describe(root merkle.Root, tags []string) LogEntry {
	e := LogEntry{Version: root.Version, Time: root.Time, Tags: append([]string{}, tags...), Private: root.IsPrivate()}
	if open, err := root.Unseal(p.Read); err == nil {
		e.Files, e.Bytes = &open.Totals.Files, &open.Totals.Bytes
	}
	return e
}
