package e2e

import (
	"io/fs"
	"maps"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/fstest"
)

var (
	fencedCode   = regexp.MustCompile("(?ms)^```.*?^```$")
	markdownLink = regexp.MustCompile(`\[([^\]]*)\]\(([^)\s]+)\)`)
	heading      = regexp.MustCompile(`(?m)^#+ (.*)$`)
	notInAnchor  = regexp.MustCompile(`[^\pL\pN _-]`)
	manualPath   = regexp.MustCompile(`\b(?:docs|share/doc/cfs)/([\w/-]+\.(?:md|png|svg))\b`)
)

// readSources returns every file of a module, other than test data and what is built.
func readSources(t *testing.T, module fs.FS) map[string]string {
	t.Helper()
	sources := make(map[string]string)
	err := fs.WalkDir(module, ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && (name == ".git" || name == "bin" || name == "dist" || entry.Name() == "testdata"):
			return fs.SkipDir
		case !entry.Type().IsRegular():
			return nil
		}
		text, err := fs.ReadFile(module, name)
		sources[name] = string(text)
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	return sources
}

// hasAnchor reports whether a page has a heading to which GitHub gives that anchor.
func hasAnchor(page, anchor string) bool {
	return slices.ContainsFunc(heading.FindAllStringSubmatch(fencedCode.ReplaceAllString(page, ""), -1), func(h []string) bool {
		return strings.ReplaceAll(notInAnchor.ReplaceAllString(strings.ToLower(h[1]), ""), " ", "-") == anchor
	})
}

// brokenReferences lists the relative links in Markdown files, and the paths into
// the manual in any file, that lead nowhere.
func brokenReferences(t *testing.T, module fs.FS) (broken []string) {
	t.Helper()
	exists := func(name string) bool {
		_, err := fs.Stat(module, name)
		return err == nil
	}
	sources := readSources(t, module)
	for _, name := range slices.Sorted(maps.Keys(sources)) {
		for _, mention := range manualPath.FindAllStringSubmatch(sources[name], -1) {
			if !exists("docs/" + mention[1]) {
				broken = append(broken, name+": "+mention[0])
			}
		}
		if path.Ext(name) != ".md" {
			continue
		}
		for _, link := range markdownLink.FindAllStringSubmatch(fencedCode.ReplaceAllString(sources[name], ""), -1) {
			if strings.Contains(link[2], ":") {
				continue
			}
			file, anchor, _ := strings.Cut(link[2], "#")
			target := name
			if file != "" {
				target = path.Join(path.Dir(name), file)
			}
			misnamed := path.Ext(link[1]) == ".md" && path.Base(link[1]) != path.Base(target)
			if !exists(target) || misnamed || anchor != "" && !hasAnchor(sources[target], anchor) {
				broken = append(broken, name+": "+link[0])
			}
		}
	}
	return broken
}

func TestReferencesToPagesLeadSomewhere(t *testing.T) {
	for _, reference := range brokenReferences(t, os.DirFS("../../..")) {
		t.Errorf("broken: %s", reference)
	}
}

func TestBrokenReferencesAreSeen(t *testing.T) {
	const docs = "docs/" // Kept apart, or this file would name pages that do not exist.
	got := brokenReferences(t, fstest.MapFS{
		docs + "a.md": {Data: []byte("# `cfs get`, again\n```\n# Code\n[x](nowhere)\n```\n[ok](#cfs-get-again) [ok](https://example.org)")},
		"b.md":        {Data: []byte("[a.md](" + docs + "a.md) [1](c.md) [2](" + docs + "a.md#code) [c.md](b.md)")},
		"c.go":        {Data: []byte("// See " + docs + "a.md and " + docs + "gone.md.")},
	})
	want := []string{"b.md: [1](c.md)", "b.md: [2](" + docs + "a.md#code)", "b.md: [c.md](b.md)", "c.go: " + docs + "gone.md"}
	if !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestIndexListsEveryPage(t *testing.T) {
	pages := readSources(t, os.DirFS("../../../docs"))
	if pages["README.md"] == "" {
		t.Fatal("the index was not found")
	}
	for name := range pages {
		if path.Ext(name) == ".md" && name != "README.md" && !strings.Contains(pages["README.md"], "]("+name+")") {
			t.Errorf("the index lacks %s", name)
		}
	}
}
