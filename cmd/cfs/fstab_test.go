package main

import (
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func FuzzMountOptions(f *testing.F) {
	f.Add("ro,noexec,allow_other,peer=a:7400,home=/var/cfs,cache-size=1G,share,x-systemd.automount", false)
	f.Add("home=relative,ring-key=/k,allow_other=0", true)
	f.Fuzz(func(t *testing.T, text string, sloppy bool) {
		opts, entries, err := parseMountOptions(text, sloppy)
		if err != nil {
			return
		}
		if opts.AllowOther != slices.Contains(strings.Split(text, ","), "allow_other") {
			t.Errorf("AllowOther is %v", opts.AllowOther)
		}
		for _, e := range entries {
			if !slices.Contains(mountSettings, e.Name) || e.Name == "home" && !filepath.IsAbs(e.Value) {
				t.Errorf("took %s=%q", e.Name, e.Value)
			}
		}
	})
}
