package e2e

import (
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/cooperative-fs/cfs/internal/test/testbed"
)

// layers are the module's folders. Each may import only itself and those after it.
var layers = []string{
	"cmd", "apps", "lab",
	"internal/cli", "internal/web", "internal/sandbox", "internal/client", "internal/ingest", "internal/home",
	"fs", "internal/history", "merkle", "dhash", "ring", "net", "keys", "internal/sys",
}

func within(path, folder string) bool { return strings.HasPrefix(path+"/", folder+"/") }

// layerOf returns the position in layers of a file or a package, or -1.
func layerOf(path string) int {
	return slices.IndexFunc(layers, func(layer string) bool { return within(path, layer) })
}

// isRig reports whether a file or a package serves to test or measure the product,
// and is no part of it.
func isRig(path string) bool {
	return strings.HasSuffix(path, "_test.go") || within(path, "internal/test") || slices.Contains(strings.Split(path, "/"), "lab")
}

// readImports returns the imports of each Go file in the module, whatever its
// build constraints.
func readImports() (map[string][]string, error) {
	module, imports := os.DirFS("../../.."), make(map[string][]string)
	err := fs.WalkDir(module, ".", func(path string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && path != "." && (entry.Name()[0] == '.' || entry.Name() == "testdata"):
			return fs.SkipDir
		case !strings.HasSuffix(path, ".go"):
			return nil
		}
		text, err := fs.ReadFile(module, path)
		if err != nil {
			return err
		}
		file, err := parser.ParseFile(token.NewFileSet(), path, text, parser.ImportsOnly)
		if err != nil {
			return err
		}
		for _, spec := range file.Imports {
			imports[path] = append(imports[path], strings.Trim(spec.Path.Value, "\"`"))
		}
		return nil
	})
	return imports, err
}

// objection says why a file may not have an import, or returns "".
func objection(file, imported string) string {
	if imported == "C" {
		return "the module is pure Go"
	}
	imported, ours := strings.CutPrefix(imported, testbed.Module+"/")
	switch {
	case !ours || strings.HasSuffix(file, "_test.go") || within(file, "internal/test"):
		return ""
	case isRig(imported) && !isRig(file):
		return "the product imports no test rig"
	case within(imported, "internal/test"):
		return ""
	case layerOf(file) < 0 || layerOf(imported) < 0:
		return "one of them has no place among the layers"
	case layerOf(imported) < layerOf(file):
		return "imports point down only"
	case within(file, "apps") && strings.Contains(imported, "internal/") && !within(imported, "apps"):
		return "an application uses the public packages alone"
	case within(file, "merkle") && layerOf(imported) < layerOf("keys") && !within(imported, "merkle"):
		return "the tree format knows no network"
	}
	return ""
}

func TestImportsPointDown(t *testing.T) {
	imports, err := readImports()
	if err != nil {
		t.Fatal(err)
	}
	if len(imports["cmd/cfs/main.go"]) == 0 {
		t.Fatal("the module's files were not found")
	}
	for file, paths := range imports {
		for _, path := range paths {
			if why := objection(file, path); why != "" {
				t.Errorf("%s imports %s, but %s", file, path, why)
			}
		}
	}
}

func TestBreachesOfLayeringAreSeen(t *testing.T) {
	for file, imported := range map[string]string{
		"ring/internal/chord/join.go": testbed.Module + "/dhash",
		"fs/fs.go":                    testbed.Module + "/internal/home",
		"merkle/build.go":             testbed.Module + "/net",
		"extra/extra.go":              testbed.Module + "/keys",
		"internal/web/gateway/x.go":   testbed.Module + "/internal/cli/display",
		"internal/history/x.go":       testbed.Module + "/fs",
		"internal/sys/flock/x.go":     testbed.Module + "/keys",
		"dhash/dhash.go":              testbed.Module + "/internal/test/simnet",
		"dhash/blocks.go":             testbed.Module + "/dhash/internal/lab/sim",
		"ring/internal/lab/x/x.go":    testbed.Module + "/dhash",
		"internal/stray/x.go":         testbed.Module + "/keys",
		"apps/news/main.go":           testbed.Module + "/internal/home",
		"keys/hash.go":                "C",
	} {
		if objection(file, imported) == "" {
			t.Errorf("%s may import %s", file, imported)
		}
	}
}
