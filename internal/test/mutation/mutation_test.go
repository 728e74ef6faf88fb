package mutation

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

const root = "../../.."

// mutation is a fault, and the tests that must each fail because of it.
type mutation struct {
	name     string
	edits    []edit
	catchers []catcher
}

// edit replaces text that occurs once in a file.
type edit struct{ file, old, new string }

// catcher is a test, and what it must say.
type catcher struct{ dir, test, says string }

func readSource(t *testing.T, file string) string {
	data, err := os.ReadFile(filepath.Join(root, file))
	if err != nil {
		t.Fatal(err)
	}
	return strings.ReplaceAll(string(data), "\r\n", "\n")
}

func (e edit) apply(t *testing.T, sources map[string]string) {
	if _, read := sources[e.file]; !read {
		sources[e.file] = readSource(t, e.file)
	}
	if count := strings.Count(sources[e.file], e.old); count != 1 {
		t.Fatalf("%s has %q %d times, not once: bring this mutation up to date", e.file, e.old, count)
	}
	sources[e.file] = strings.Replace(sources[e.file], e.old, e.new, 1)
}

// sources returns the changed files.
func (m mutation) sources(t *testing.T) map[string]string {
	sources := map[string]string{}
	for _, e := range m.edits {
		e.apply(t, sources)
	}
	return sources
}

func allMutations() []mutation {
	return slices.Concat(faults, rules, memberRules, linkRules, logRules, consistencyRules, restoreRules,
		changeRules, handoverRules, pollRules, appRules, trimRules)
}

func TestMutationsFitTheCode(t *testing.T) {
	named := map[string]bool{}
	for _, m := range allMutations() {
		if named[m.name] {
			t.Errorf("two planted faults are named %s", m.name)
		}
		named[m.name] = true
		t.Run(m.name, func(t *testing.T) {
			if len(m.sources(t)) == 0 || len(m.catchers) == 0 {
				t.Fatal("it needs an edit and a test")
			}
			for _, c := range m.catchers {
				if !c.exists(t) {
					t.Errorf("%s has no %s", c.dir, c.test)
				}
			}
		})
	}
}

func (c catcher) exists(t *testing.T) bool {
	files, err := filepath.Glob(filepath.Join(root, c.dir, "*_test.go"))
	if err != nil {
		t.Fatal(err)
	}
	return slices.ContainsFunc(files, func(file string) bool {
		data, err := os.ReadFile(file)
		if err != nil {
			t.Fatal(err)
		}
		return strings.Contains(string(data), "func "+c.test+"(")
	})
}

func TestFaults(t *testing.T) { requireCaught(t, faults) }
func TestRules(t *testing.T)  { requireCaught(t, rules) }

func requireCaught(t *testing.T, mutations []mutation) {
	if os.Getenv("VERDICT_MUTATIONS") == "" {
		t.Skip("set VERDICT_MUTATIONS=1 to compile and run each mutation")
	}
	requirePassUnchanged(t, mutations)
	for _, m := range mutations {
		t.Run(m.name, func(t *testing.T) {
			t.Parallel()
			for dir, catchers := range byDir(m.catchers) {
				output, _ := runWith(t, m, dir, catchers) // the output says more than the status
				for _, c := range catchers {
					if problem := c.missed(output); problem != "" {
						t.Errorf("%s %s:\n%s", c.test, problem, output)
					}
				}
			}
		})
	}
}

// A test that fails anyway would seem to catch everything.
func requirePassUnchanged(t *testing.T, mutations []mutation) {
	var all []catcher
	for _, m := range mutations {
		all = append(all, m.catchers...)
	}
	for dir, catchers := range byDir(all) {
		if output, err := runWith(t, mutation{}, dir, catchers); err != nil {
			t.Fatalf("%s fails with no mutation: %v\n%s", dir, err, output)
		}
	}
}

func byDir(catchers []catcher) map[string][]catcher {
	dirs := map[string][]catcher{}
	for _, c := range catchers {
		dirs[c.dir] = append(dirs[c.dir], c)
	}
	return dirs
}

var crashed = regexp.MustCompile(`(?m)^(panic:|fatal error:)|\[(build|setup) failed\]`)

// missed says why the output does not show that the test caught the fault.
func (c catcher) missed(output string) string {
	_, report, failed := strings.Cut(output, "--- FAIL: "+c.test+" ")
	report, _, _ = strings.Cut(report, "\n--- FAIL: ")
	switch {
	case crashed.MatchString(output):
		return "did not compile, or panicked, or timed out"
	case !failed:
		return "passes"
	case !strings.Contains(report, c.says):
		return fmt.Sprintf("fails, but does not say %q", c.says)
	}
	return ""
}

func TestOnlyAFailedCheckCountsAsCaught(t *testing.T) {
	c := catcher{test: "TestA", says: "violation"}
	const caught = "--- FAIL: TestA (0.1s)\n    a_test.go:1: violation\n"
	for output, want := range map[string]bool{
		caught:                             true,
		"ok":                               false,
		"violation\nFAIL x [build failed]": false,
		caught + "panic: test timed out":   false,
		"--- FAIL: TestA (0.1s)\n    other\n--- FAIL: TestAB (0.1s)\n    violation\n": false,
	} {
		if problem := c.missed(output); (problem == "") != want {
			t.Errorf("%q: %q", output, problem)
		}
	}
}
