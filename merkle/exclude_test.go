package merkle

import (
	"strings"
	"testing"
)

func TestExclude(t *testing.T) {
	dir := t.TempDir()
	for _, name := range []string{"a.o", "b", "d/a.o", "d/b/c"} {
		write(t, dir, name, nil)
	}
	for patterns, want := range map[string]string{
		"*.o":        "b d d/b d/b/c",
		"/a.o":       "b d d/a.o d/b d/b/c",
		"./a.o":      "b d d/a.o d/b d/b/c",
		"b":          "a.o d d/a.o",
		"b/":         "a.o b d d/a.o",
		"d/*.o":      "a.o b d d/b d/b/c",
		"d/**":       "a.o b d",
		"d/**/c":     "a.o b d d/a.o d/b",
		"**/b/c":     "a.o b d d/a.o d/b",
		"[!d]*":      "d",
		"*.o !d/a.o": "b d d/a.o d/b d/b/c",
		"d !d/a.o":   "a.o b",
	} {
		m := newMemory()
		built := build(t, m, dir, BuildOptions{Exclude: strings.Fields(patterns)})
		equal(t, patterns, paths(t, NewReader(m, Root{}), built.Tree), want)
	}
}

func TestBadPatternIsAnError(t *testing.T) {
	for _, pattern := range []string{"", "/", "!", "[", "a*[", "a/[b-", `a\`, "../a"} {
		_, err := Build(t.Context(), newMemory(), t.TempDir(), BuildOptions{Exclude: []string{pattern}})
		if err == nil || CheckExclude([]string{pattern}) == nil {
			t.Errorf("pattern %q was accepted", pattern)
		}
	}
}
