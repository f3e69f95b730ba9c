package ring

import (
	"testing"

	"pgregory.net/rapid"

	"github.com/cooperative-fs/cfs/keys"
)

func TestAnAnswerCountsForOneSector(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		draw := func(name string) keys.Hash { return keys.Hash{rapid.Byte().Draw(t, name)} }
		claimed, asked, other := Range{First: draw("first"), Last: draw("last")}, draw("asked"), draw("other")
		covering := 0
		for _, route := range within(sectorOf(asked), []Route{{Range: claimed}}) {
			if route.Range.Contains(other) {
				covering++
			}
		}
		if want := claimed.Contains(other) && asked[0]/64 == other[0]/64; covering > 1 || want != (covering == 1) {
			t.Errorf("%d routes cover the other key", covering)
		}
	})
}
