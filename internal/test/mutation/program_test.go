package mutation

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
)

// programs are the test programs that have every switchable fault, one for each package.
var programs struct {
	dir      string
	prepare  sync.Once
	overlay  string
	included map[string]bool
	builds   sync.Map // by package: a func() (string, error) that builds it once
}

func TestMain(m *testing.M) {
	var err error
	if programs.dir, err = os.MkdirTemp("", "verdict-mutation"); err != nil {
		fmt.Println(err)
		os.Exit(1)
	}
	defer os.RemoveAll(programs.dir)
	m.Run()
}

// runWith runs some tests of one package with a fault, or with the zero mutation for none.
func runWith(t *testing.T, m mutation, dir string, catchers []catcher, flags ...string) (string, error) {
	programs.prepare.Do(func() {
		var sources map[string]string
		sources, programs.included = switchable(t, allMutations())
		programs.overlay = writeOverlay(t, programs.dir, sources)
	})
	program := filepath.Join(programs.dir, strings.ReplaceAll(dir, "/", "_")+".exe")
	build, _ := programs.builds.LoadOrStore(dir, sync.OnceValues(func() (string, error) { return compile(dir, programs.overlay, program) }))
	if m.name != "" && !programs.included[m.name] {
		t.Log("this fault is not within a function, so it has a program of its own")
		own := t.TempDir()
		program = filepath.Join(own, "test.exe")
		build = func() (string, error) { return compile(dir, writeOverlay(t, own, m.sources(t)), program) }
	}
	if output, err := build.(func() (string, error))(); err != nil {
		return output + "[build failed]", err
	}
	var tests []string
	for _, c := range catchers {
		tests = append(tests, c.test)
	}
	cmd := exec.Command(program, append([]string{"-test.timeout=2m", "-test.run=^(" + strings.Join(tests, "|") + ")$"}, flags...)...)
	cmd.Dir, cmd.Env = filepath.Join(root, dir), append(os.Environ(), "VERDICT_SEARCH=", switchVariable+"="+m.name)
	output, err := cmd.CombinedOutput()
	return string(output), err
}

func compile(dir, overlay, program string) (string, error) {
	cmd := exec.Command("go", "test", "-c", "-vet=off", "-ldflags=-s -w", "-overlay="+overlay, "-o", program, "./"+dir)
	cmd.Dir = root
	output, err := cmd.CombinedOutput()
	return string(output), err
}

func writeOverlay(t *testing.T, dir string, sources map[string]string) string {
	replace := map[string]string{}
	write := func(name string, data []byte) string {
		path := filepath.Join(dir, name)
		if err := os.WriteFile(path, data, 0o600); err != nil {
			t.Fatal(err)
		}
		return path
	}
	for file, source := range sources {
		replace[file] = write(strings.ReplaceAll(file, "/", "_"), []byte(source))
	}
	data, err := json.Marshal(map[string]any{"Replace": replace})
	if err != nil {
		t.Fatal(err)
	}
	return write("overlay.json", data)
}
