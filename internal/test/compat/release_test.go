package compat

import (
	"archive/zip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/exp/apidiff"
	"golang.org/x/tools/go/packages"
)

const firstRelease = "a31d15c"

var releasedPackages = []string{modulePath, modulePath + "/client", modulePath + "/cluster", modulePath + "/consensus"}

// releasedSource returns a copy of the first release, from the project's history.
func releasedSource(n *newcomer) string {
	archive := n.run(moduleRoot, "git", "archive", "--format=zip", firstRelease)
	files, err := zip.NewReader(strings.NewReader(archive), int64(len(archive)))
	n.check(err)
	dir := n.t.TempDir()
	n.check(os.CopyFS(dir, files))
	return dir
}

func loadReleasedPackages(n *newcomer, dir string) *apidiff.Module {
	config := &packages.Config{Dir: dir, Mode: packages.NeedName | packages.NeedTypes}
	loaded, err := packages.Load(config, releasedPackages...)
	if err != nil || packages.PrintErrors(loaded) > 0 {
		n.t.Fatalf("the packages in %s did not load: %v", dir, err)
	}
	module := &apidiff.Module{Path: modulePath}
	for _, p := range loaded {
		module.Packages = append(module.Packages, p.Types)
	}
	return module
}

// onlyMoved recognises what apidiff says of an alias whose target has moved from
// internal/api to the types package, and of whatever uses that alias.
func onlyMoved(message string) bool {
	_, change, _ := strings.Cut(message, ": changed from ")
	from, to, found := strings.Cut(change, " to ")
	return found && strings.ReplaceAll(from, modulePath+"/internal/api.", typesPath+".") == to
}

func TestAPIDiffFindsNoBreakSinceTheFirstRelease(t *testing.T) {
	n := newNewcomer(t)
	released, current := loadReleasedPackages(n, releasedSource(n)), loadReleasedPackages(n, moduleRoot)
	for _, change := range apidiff.ModuleChanges(released, current).Changes {
		if !change.Compatible && !onlyMoved(change.Message) {
			t.Error(change.Message)
		}
	}
}

// sharedAliases compiles only while both packages have the very same types.
const sharedAliases = `package aliases

import (
	"github.com/verdict-bft/verdict"
	"github.com/verdict-bft/verdict/client"
	"github.com/verdict-bft/verdict/cluster"
)

var (
	_ *verdict.Proposal    = new(client.Proposal)
	_ *verdict.Deadline    = new(client.Deadline)
	_ *verdict.Decision    = &new(client.Result).Decision
	_ *verdict.Status      = new(client.Status)
	_ *verdict.Peer        = new(client.Peer)
	_ *verdict.Evidence    = new(client.Evidence)
	_ *verdict.NewEntry    = new(client.NewEntry)
	_ []verdict.Entry      = client.LogPage{}.Entries
	_ *verdict.ProvenEntry = new(client.ProvenEntry)
	_ verdict.LogStatus    = client.Status{}.Log

	_ = cluster.Entry(client.ProvenEntry{})
	_ = cluster.Evidence(verdict.Evidence{})
	_ = cluster.Decision(client.Certified{})
)
`

// The programs are the release's examples, and its tests of the root package.
func TestProgramsOfTheFirstReleaseStillCompile(t *testing.T) {
	n := newNewcomer(t)
	n.env = []string{"GOWORK=off"} // the usual caches make this quick
	released, app := releasedSource(n), t.TempDir()
	examples, _ := filepath.Glob(filepath.Join(released, "examples", "*", "*.go"))
	tests, _ := filepath.Glob(filepath.Join(released, "*_test.go"))
	if len(examples) == 0 || len(tests) == 0 {
		t.Fatal("the release has no programs")
	}
	for _, file := range append(slices.DeleteFunc(examples, func(file string) bool { return strings.HasSuffix(file, "_test.go") }), tests...) {
		n.write(filepath.Join(app, strings.TrimPrefix(file, released)), n.read(file))
	}
	n.write(filepath.Join(app, "aliases", "aliases.go"), []byte(sharedAliases))
	for _, name := range []string{"go.mod", "go.sum"} {
		n.write(filepath.Join(app, name), n.read(filepath.Join(moduleRoot, name)))
	}
	current, err := filepath.Abs(moduleRoot)
	n.check(err)
	n.run(app, "go", "mod", "edit", "-module=example.org/app", "-require="+modulePath+"@v0.0.0", "-replace="+modulePath+"="+current)
	n.run(app, "go", "vet", "./...")
}
