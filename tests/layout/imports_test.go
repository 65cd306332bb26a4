// Package layout_test enforces the order of the layers.
package layout_test

import (
	"os/exec"
	"slices"
	"strings"
	"testing"
)

const (
	// root is the database/sql driver, and goes by its whole path.
	root   = "github.com/hybridsql/hybridsql"
	module = root + "/"
)

// layers lists directories from the top down. A package may import only its own layer
// and lower ones.
var layers = [][]string{
	{"tests"},
	{"cmd", "internal/advisorcmd", "internal/cli", "internal/bench", "internal/demo", "internal/importcmd", "internal/server", "internal/shell"},
	{"internal/monitor", "internal/remote"},
	{"advisor"},
	{"amr"},
	{"internal/wire"},
	{root},
	{"internal/engine"},
	{"interop"},
	{"native"},
	{"crosscontainer"},
	{"memstore", "diskstore"},
	{"internal/sql", "internal/scratch"},
	{"internal"},
}

// forbidden lists imports that the order alone would allow.
var forbidden = [][2]string{
	{"native", "diskstore"}, {"memstore", "diskstore"}, {"diskstore", "memstore"},
	{"advisor", "internal"}, {"amr", "internal"}, {"advisor", root}, {"amr", root},
}

func within(pkg, dir string) bool { return pkg == dir || strings.HasPrefix(pkg, dir+"/") }

func layerOf(pkg string) int {
	return slices.IndexFunc(layers, func(dirs []string) bool {
		return slices.ContainsFunc(dirs, func(dir string) bool { return within(pkg, dir) })
	})
}

func TestImportsPointDown(t *testing.T) {
	listing, err := exec.Command("go", "list", "-f", `{{.ImportPath}} {{join .Imports " "}}`, module+"...").Output()
	if err != nil {
		t.Fatal(err)
	}
	for line := range strings.Lines(string(listing)) {
		paths := strings.Fields(line)
		pkg := strings.TrimPrefix(paths[0], module)
		if layerOf(pkg) < 0 {
			t.Errorf("%s is in no layer", pkg)
		}
		for _, path := range paths[1:] {
			imported, ours := strings.TrimPrefix(path, module), within(path, root)
			barred := slices.ContainsFunc(forbidden, func(pair [2]string) bool { return within(pkg, pair[0]) && within(imported, pair[1]) })
			if ours && (barred || layerOf(imported) < layerOf(pkg)) {
				t.Errorf("%s must not import %s", pkg, imported)
			}
		}
	}
}
