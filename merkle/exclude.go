package merkle

import (
	"errors"
	"fmt"
	"path"
	"slices"
	"strings"
)

// A pattern is one of [BuildOptions.Exclude].
type pattern struct {
	globs    []string // one for each name in a path, or "**" for any number
	dirsOnly bool
	negated  bool
}

// CheckExclude returns the error that [Build] would for these patterns.
//
// A pattern is a path of globs, in which ** stands for any number of
// directories. One with a slash before its end starts at the top, and any
// other matches at every depth. A final slash matches only directories. A
// leading ! takes back what earlier patterns excluded, unless its directory is
// excluded.
func CheckExclude(patterns []string) error {
	_, err := parsePatterns(patterns)
	return err
}

func parsePatterns(texts []string) ([]pattern, error) {
	patterns := make([]pattern, len(texts))
	for i, text := range texts {
		var err error
		patterns[i], err = parsePattern(text)
		if err != nil {
			return nil, fmt.Errorf("exclude pattern %q: %w", text, err)
		}
	}
	return patterns, nil
}

func parsePattern(text string) (p pattern, err error) {
	text, p.negated = strings.CutPrefix(text, "!")
	text, p.dirsOnly = strings.CutSuffix(text, "/")
	p.globs = slices.DeleteFunc(strings.Split(text, "/"), func(glob string) bool { return glob == "" || glob == "." })
	if len(p.globs) == 0 || slices.Contains(p.globs, "..") {
		return p, errors.New("it names nothing inside the published directory")
	}
	for i, glob := range p.globs {
		p.globs[i] = shellNegation.Replace(glob)
		if _, err := path.Match(p.globs[i], ""); err != nil {
			return p, fmt.Errorf(`%w: close each [, or put \ before it`, err)
		}
	}
	if last := len(p.globs) - 1; p.globs[last] == "**" {
		p.globs = slices.Insert(p.globs, last, "*") // what is inside, not the directory itself
	}
	if !strings.Contains(text, "/") {
		p.globs = slices.Insert(p.globs, 0, "**")
	}
	return p, nil
}

// shellNegation respells [!a] for path.Match, and leaves escapes alone.
var shellNegation = strings.NewReplacer(`\\`, `\\`, `\[`, `\[`, "[!", "[^")

// excluded lets the last pattern that matches decide.
func excluded(patterns []pattern, names []string, isDir bool) bool {
	for _, p := range slices.Backward(patterns) {
		if (isDir || !p.dirsOnly) && p.matches(names) {
			return !p.negated
		}
	}
	return false
}

// matches backtracks only to the latest **, which keeps it from exploding.
func (p pattern) matches(names []string) bool {
	g, star, resume := 0, -1, 0
	for n := 0; n < len(names); {
		switch {
		case g < len(p.globs) && p.globs[g] == "**":
			star, resume = g, n
			g++
		case g < len(p.globs) && matchGlob(p.globs[g], names[n]):
			g++
			n++
		case star >= 0:
			resume++
			g, n = star+1, resume
		default:
			return false
		}
	}
	return !slices.ContainsFunc(p.globs[g:], func(glob string) bool { return glob != "**" })
}

func matchGlob(glob, name string) bool {
	ok, _ := path.Match(glob, name) // parsePattern checked the syntax
	return ok
}
