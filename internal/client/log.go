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
}

// A LogEntry describes one version. The sizes of a private one need its read key.
type LogEntry struct {
	Version uint64    `json:"version"`
	Time    time.Time `json:"time"`
	Tags    []string  `json:"tags"`
	Private bool      `json:"private"`
	Files   *int64    `json:"files"`
	Bytes   *int64    `json:"bytes"`
}

// Log returns the selected version and those before it.
func (p *Publication) Log(ctx context.Context) (Log, error) {
	log := Log{Versions: []LogEntry{}, Expires: p.Newest.Expires, Withdrawn: p.Newest.Withdrawn}
	if log.Withdrawn {
		return log, nil
	}
	h, err := history.Load(ctx, p.source, p.Newest)
	if err != nil {
		return Log{}, err
	}
	last, err := h.Find(p.Selector, p.Newest.Version)
	if err != nil {
		return Log{}, err
	}
	roots, err := history.Roots(ctx, p.source, h.Earlier)
	if err != nil {
		return Log{}, err
	}
	tags := h.TagsByVersion()
	for _, root := range slices.Backward(append(roots, p.Newest)) {
		if root.Version <= last {
			log.Versions = append(log.Versions, p.describe(root, tags[root.Version]))
		}
	}
	log.Keep = h.Keep
	return log, nil
}

func (p *Publication) describe(root merkle.Root, tags []string) LogEntry {
	e := LogEntry{Version: root.Version, Time: root.Time, Tags: append([]string{}, tags...), Private: root.IsPrivate()}
	if open, err := root.Unseal(p.Read); err == nil {
		e.Files, e.Bytes = &open.Totals.Files, &open.Totals.Bytes
	}
	return e
}
