package ring

import (
	"errors"
	"fmt"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
	"github.com/cooperative-fs/cfs/ring/internal/can"
	"github.com/cooperative-fs/cfs/ring/internal/fpn"
	"github.com/cooperative-fs/cfs/ring/internal/zone"
)

// DisjointPlacement is the setting that keeps every block at all its locations.
const DisjointPlacement = "disjoint"

// Check says what is wrong with settings, whose defaults have been filled in,
// or returns nil if this version can run such a ring.
func Check(settings keys.RingSettings) error {
	_, err := choose(settings)
	return err
}

// protocolOf is for the settings of an existing ring, which were right for the version that made it.
func protocolOf(s keys.RingSettings) (protocol, error) {
	p, err := choose(s)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", err, net.ErrVersion)
	}
	return p, nil
}

func choose(s keys.RingSettings) (protocol, error) {
	if s.Placement != "successor" && s.Placement != DisjointPlacement {
		return nil, fmt.Errorf("the ring's placement %q is unknown here", s.Placement)
	}
	var p protocol
	switch s.Overlay {
	case "can":
		return chooseTorus(s)
	case "chord":
		p = chordProtocol{}
	case "fpn":
		p = zoneProtocol{geometry: fpn.Network{Striped: true}, factor: fpn.Branching, weighs: true}
	default:
		return nil, fmt.Errorf("the ring's overlay %q is unknown here", s.Overlay)
	}
	if s.Dimensions != 0 || s.Realities != 0 || s.MaxPeers != 0 {
		return nil, errors.New("dimensions, realities and max-peers are only for the overlay can")
	}
	return p, nil
}

func chooseTorus(s keys.RingSettings) (protocol, error) {
	for _, setting := range []struct {
		name               string
		value, least, most int
	}{
		{"dimensions", s.Dimensions, 2, can.MaxDimensions},
		{"realities", s.Realities, 1, can.MaxRealities},
		{"max-peers", s.MaxPeers, 1, zone.MaxPeers},
	} {
		if setting.value < setting.least || setting.value > setting.most {
			return nil, fmt.Errorf("%s must be from %d to %d, not %d", setting.name, setting.least, setting.most, setting.value)
		}
	}
	torus := can.Torus{Dimensions: uint8(s.Dimensions), Copies: s.Realities, MaxPeers: s.MaxPeers}
	return zoneProtocol{geometry: torus, factor: can.Branching}, nil
}
