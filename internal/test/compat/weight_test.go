package compat

import (
	"strings"
	"testing"

	"golang.org/x/tools/go/packages"
)

// "go mod tidy" downloads what a program's packages import, and what their tests import.
func TestTheClientNeedsOneModule(t *testing.T) {
	for module, by := range modulesFor(t, "client") {
		if module != "github.com/go-json-experiment/json" {
			t.Errorf("%s brings in %s", by, module)
		}
	}
}

func TestCheckingCertificatesNeedsNeitherSecretsNorAServer(t *testing.T) {
	for module, by := range modulesFor(t, "cluster") {
		if strings.HasSuffix(module, "/circl") || strings.Contains(module, "/prometheus/") {
			t.Errorf("%s brings in %s", by, module)
		}
	}
}

// modulesFor maps each module that a program needs for a public package to one of
// our packages that imports it.
func modulesFor(t *testing.T, name string) map[string]string {
	const mode = packages.NeedName | packages.NeedImports | packages.NeedDeps | packages.NeedModule
	walk := func(withTests bool, paths []string, visit func(ours *packages.Package)) {
		loaded, err := packages.Load(&packages.Config{Dir: moduleRoot, Mode: mode, Tests: withTests}, paths...)
		if err != nil {
			t.Fatal(err)
		}
		packages.Visit(loaded, nil, func(p *packages.Package) {
			if strings.HasPrefix(p.PkgPath, modulePath) {
				visit(p)
			}
		})
	}
	var imported []string
	walk(false, []string{modulePath + "/" + name}, func(p *packages.Package) { imported = append(imported, p.PkgPath) })
	modules := map[string]string{}
	walk(true, imported, func(p *packages.Package) {
		for _, dependency := range p.Imports {
			if m := dependency.Module; m != nil && m.Path != modulePath {
				modules[m.Path] = p.ID
			}
		}
	})
	if len(modules) == 0 {
		t.Fatal("no module was found")
	}
	return modules
}
