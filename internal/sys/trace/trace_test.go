package trace

import (
	"io/fs"
	"reflect"
	"slices"
	"strings"
	"testing"
)

var sample = Trace{{Kind: Lookup, Path: "bin/sh"}, {Kind: Read, Path: "bin/s\xff", Offset: PageSize, Length: 2 * PageSize, Size: 9000}, {Kind: List, Path: "."}}

func TestTheEncodingIsPinned(t *testing.T) {
	const want = "cfs profile 1\n\x00\x00\x06bin/sh\x02\x05\x01\xff\x01\x02\xa8\x46\x01\x00\x01."
	if got := string(sample.Encode()); got != want {
		t.Errorf("got %q", got)
	}
	if got, err := Parse([]byte(want)); err != nil || !slices.Equal(got, sample) {
		t.Errorf("got %v, %v", got, err)
	}
}

func TestAPathThatLeavesTheTreeIsRefused(t *testing.T) {
	for _, path := range []string{"", "/etc/passwd", "../x", "a/../../x", "a//b", strings.Repeat("n", MaxPath+1)} {
		if _, err := Parse(Trace{{Path: path}}.Encode()); err == nil {
			t.Errorf("%.20q was taken", path)
		}
	}
}

func TestASetIsBounded(t *testing.T) {
	long := slices.Repeat(Trace{{Path: "a"}}, MaxSteps)
	wide := slices.Repeat(Trace{{Path: strings.Repeat("n", 4000) + "a"}, {Path: strings.Repeat("n", 4000) + "b"}}, 1000)
	for name, s := range map[string]Set{
		"profiles": make(Set, MaxProfiles+1), "steps": {{"a", long}, {"b", long}, {"c", long}}, "paths": {{"a", wide}},
	} {
		if _, err := s.Encode(); err == nil {
			t.Errorf("too many %s were taken", name)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add(sample.Encode())
	f.Fuzz(func(t *testing.T, data []byte) {
		parsed, err := Parse(data)
		if err != nil {
			return
		}
		if again, err := Parse(parsed.Encode()); err != nil || !slices.Equal(again, parsed) {
			t.Errorf("%v became %v, %v", parsed, again, err)
		}
		for _, s := range parsed {
			if !fs.ValidPath(strings.ToValidUTF8(s.Path, "?")) || s.Offset+s.Length < 0 {
				t.Errorf("%+v was taken", s)
			}
		}
	})
}

func FuzzParseSet(f *testing.F) {
	encoded, _ := Set{{"one", sample}, {"none", nil}}.Encode()
	f.Add(encoded)
	f.Fuzz(func(t *testing.T, data []byte) {
		parsed, err := ParseSet(data)
		if err != nil {
			return
		}
		encoded, err := parsed.Encode()
		if again, _ := ParseSet(encoded); err != nil || !reflect.DeepEqual(again, parsed) {
			t.Errorf("%v became %v, %v", parsed, again, err)
		}
	})
}
