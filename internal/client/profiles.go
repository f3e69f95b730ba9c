package client

import (
	"context"
	"errors"

	"github.com/cooperative-fs/cfs/internal/history"
)

// A Profile describes one start-up profile of a version.
type Profile struct {
	// Number is its position from 1, by which it can be removed.
	Number int    `json:"number"`
	Name   string `json:"name"`
	// Steps counts its lookups, listings and reads. Files and Bytes are what it reads.
	Steps int   `json:"steps"`
	Files int   `json:"files"`
	Bytes int64 `json:"bytes"`
}

// Profiles lists those of the selected version. If they are gone it warns, and lists none.
func (p *Publication) Profiles(ctx context.Context) ([]Profile, error) {
	root, err := p.Root(ctx)
	if err != nil {
		return nil, err
	}
	set, err := history.Profiles(ctx, p.source, root)
	if errors.Is(err, history.ErrProfilesLost) && !p.Offline {
		p.opts.Logger.Warn(err.Error())
	} else if err != nil {
		return nil, err
	}
	list := []Profile{} // never null in JSON
	for i, profile := range set {
		files, bytes := profile.Trace.Totals()
		list = append(list, Profile{i + 1, profile.Name, len(profile.Trace), files, bytes})
	}
	return list, nil
}
