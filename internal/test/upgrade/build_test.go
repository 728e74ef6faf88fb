//go:build linux

package upgrade

import (
	"archive/zip"
	"bytes"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"testing"
)

const (
	root = "../../.."
	// firstRelease is the commit of the first release.
	firstRelease = "a31d15c14b08951589c4df8e8f81e0fb1d74f6a3"
)

// program is the path of a verdict command.
type program string

var buildDir string

func TestMain(m *testing.M) {
	var err error
	if buildDir, err = os.MkdirTemp("", "verdict-upgrade"); err != nil {
		panic(err)
	}
	defer os.RemoveAll(buildDir)
	m.Run()
}

// programs returns the first release and this build, or skips the test.
func programs(t *testing.T) (old, current program) {
	t.Helper()
	if os.Getenv("VERDICT_UPGRADE") == "" {
		t.Skip("set VERDICT_UPGRADE=1 to build the first release and upgrade from it")
	}
	old, err := buildOld()
	check(t, err)
	current, err = buildCurrent()
	check(t, err)
	return old, current
}

var buildOld = sync.OnceValues(func() (program, error) {
	archive, err := output(exec.Command("git", "-C", root, "archive", "--format=zip", firstRelease))
	if err != nil {
		return "", fmt.Errorf("this test needs git and the project's history back to the first release "+
			"(in a shallow clone, run `git fetch --unshallow`): %w", err)
	}
	files, err := zip.NewReader(bytes.NewReader(archive), int64(len(archive)))
	if err != nil {
		return "", err
	}
	source := filepath.Join(buildDir, "source")
	if err := os.CopyFS(source, files); err != nil {
		return "", err
	}
	// Without -trimpath, each temporary folder would miss the build cache.
	return build(source, "old", "-trimpath")
})

var buildCurrent = sync.OnceValues(func() (program, error) {
	// The test cache notices a change only in a folder that the test has opened.
	for _, dir := range []string{"cmd", "internal"} {
		if err := fs.WalkDir(os.DirFS(root), dir, func(_ string, _ fs.DirEntry, err error) error { return err }); err != nil {
			return "", err
		}
	}
	return build(root, "current")
})

func build(module, name string, flags ...string) (program, error) {
	path := filepath.Join(buildDir, name)
	args := append([]string{"build", "-C", module, "-buildvcs=false", "-o", path}, flags...)
	_, err := output(exec.Command("go", append(args, "./cmd/verdict")...))
	return program(path), err
}

// run runs a command that ends by itself.
func (p program) run(t *testing.T, args ...string) error {
	_, err := output(exec.CommandContext(patient(t), string(p), args...))
	return err
}

// output returns the standard output, and puts the standard error in the error.
func output(cmd *exec.Cmd) ([]byte, error) {
	var complaint bytes.Buffer
	cmd.Stderr = &complaint
	data, err := cmd.Output()
	if err != nil {
		return nil, fmt.Errorf("%s: %w\n%s", cmd, err, &complaint)
	}
	return data, nil
}
