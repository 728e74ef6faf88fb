package compat

import (
	"bytes"
	"errors"
	"io/fs"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/mod/module"
	"golang.org/x/mod/zip"
)

const trialVersion = "v0.0.1-trial"

// newcomer is a user with an empty module cache. Its only sources are this
// checkout and the dependencies that "go mod download" has fetched, so nothing
// here uses the network or adds to the real module cache.
type newcomer struct {
	t            *testing.T
	env          []string
	dependencies string // a GOPROXY
}

func newNewcomer(t *testing.T) *newcomer {
	if os.Getenv("VERDICT_INSTALL") != "1" {
		t.Skip("set VERDICT_INSTALL=1 to build from scratch, which takes minutes")
	}
	n := &newcomer{t: t}
	n.dependencies = fileURL(filepath.Join(strings.TrimSpace(n.run(moduleRoot, "go", "env", "GOMODCACHE")), "cache", "download"))
	n.env = []string{
		"GOMODCACHE=" + t.TempDir(), "GOPROXY=" + n.dependencies, "GOSUMDB=off", "GONOPROXY=none", "GOWORK=off",
		"GOFLAGS=-modcacherw -trimpath -buildvcs=false", "CGO_ENABLED=0", "GIT_ALLOW_PROTOCOL=file",
	}
	return n
}

func fileURL(path string) string {
	return (&url.URL{Scheme: "file", Path: "/" + strings.TrimPrefix(filepath.ToSlash(path), "/")}).String()
}

func (n *newcomer) check(err error) {
	n.t.Helper()
	if err != nil {
		n.t.Fatal(err)
	}
}

func (n *newcomer) run(dir string, args ...string) string {
	n.t.Helper()
	cmd := exec.CommandContext(n.t.Context(), args[0], args[1:]...)
	var stderr bytes.Buffer
	cmd.Dir, cmd.Stderr = dir, &stderr
	cmd.Env = append(cmd.Environ(), n.env...)
	out, err := cmd.Output()
	if err != nil {
		n.t.Fatalf("%s: %v\n%s%s", strings.Join(args, " "), err, out, &stderr)
	}
	return string(out)
}

func (n *newcomer) write(path string, data []byte) {
	n.t.Helper()
	n.check(os.MkdirAll(filepath.Dir(path), 0o755))
	n.check(os.WriteFile(path, data, 0o644))
}

func (n *newcomer) read(path string) []byte {
	n.t.Helper()
	data, err := os.ReadFile(path)
	n.check(err)
	return data
}

// copySource copies the files that git does not ignore, committed or not.
func (n *newcomer) copySource() string {
	dir := n.t.TempDir()
	list := n.run(moduleRoot, "git", "ls-files", "-z", "--cached", "--others", "--exclude-standard")
	for name := range strings.SplitSeq(strings.TrimSuffix(list, "\x00"), "\x00") {
		if data, err := os.ReadFile(filepath.Join(moduleRoot, name)); !errors.Is(err, fs.ErrNotExist) {
			n.check(err)
			n.write(filepath.Join(dir, name), data)
		}
	}
	return dir
}

// installAndDemo installs the command, and runs it outside any checkout.
func (n *newcomer) installAndDemo() {
	bin, elsewhere := n.t.TempDir(), n.t.TempDir()
	n.env = append(n.env, "GOBIN="+bin)
	n.run(elsewhere, "go", "install", modulePath+"/cmd/verdict@"+trialVersion)
	for command, want := range map[string]string{"version": trialVersion, "demo": "Valid: "} {
		if out := n.run(elsewhere, filepath.Join(bin, "verdict"), command); !strings.Contains(out, want) {
			n.t.Errorf("verdict %s printed:\n%s", command, out)
		}
	}
}

func TestInstallFromAGitURL(t *testing.T) {
	n := newNewcomer(t)
	repository := n.copySource()
	config := filepath.Join(t.TempDir(), "gitconfig")
	n.write(config, []byte("[user]\nname = Test\nemail = test@example.invalid\n"+
		"[url \""+fileURL(repository)+"\"]\ninsteadOf = https://"+modulePath+"\n"))
	n.env = append(n.env, "GIT_CONFIG_GLOBAL="+config, "GIT_CONFIG_NOSYSTEM=1", "GONOPROXY="+modulePath)
	for _, line := range []string{"git init", "git add .", "git commit -m trial", "git tag " + trialVersion} {
		n.run(repository, strings.Fields(line)...)
	}
	n.installAndDemo()
}

func TestInstallFromAModuleArchive(t *testing.T) {
	n := newNewcomer(t)
	source, proxy := n.copySource(), t.TempDir()
	var archive bytes.Buffer
	n.check(zip.CreateFromDir(&archive, module.Version{Path: modulePath, Version: trialVersion}, source))
	for name, data := range map[string][]byte{
		"list":                 []byte(trialVersion + "\n"),
		trialVersion + ".info": []byte(`{"Version": "` + trialVersion + `"}`),
		trialVersion + ".mod":  n.read(filepath.Join(source, "go.mod")),
		trialVersion + ".zip":  archive.Bytes(),
	} {
		n.write(filepath.Join(proxy, modulePath, "@v", name), data)
	}
	n.env = append(n.env, "GOPROXY="+fileURL(proxy)+","+n.dependencies)
	n.installAndDemo()
}

func TestInstallInAnotherModule(t *testing.T) {
	n := newNewcomer(t)
	beside := t.TempDir()
	n.check(os.Rename(n.copySource(), filepath.Join(beside, "verdict")))
	const heading = "## In a Go program"
	n.write(filepath.Join(beside, "app", "main.go"), []byte(readmeBlock(t, heading, "go")))
	if out := n.run(filepath.Join(beside, "app"), "bash", "-ec", readmeBlock(t, heading, "sh")+"go run .\n"); !strings.HasSuffix(out, "tx-17 true\ntx-17 true\n") {
		t.Errorf("the README's program, run twice, printed:\n%s", out)
	}
}

func TestInstallForEveryPlatform(t *testing.T) {
	for _, system := range []string{"linux", "darwin", "windows"} {
		for _, processor := range []string{"amd64", "arm64"} {
			t.Run(system+"-"+processor, func(t *testing.T) {
				n := newNewcomer(t)
				n.env = append(n.env, "GOOS="+system, "GOARCH="+processor)
				n.run(moduleRoot, "go", "build", "-o", filepath.Join(t.TempDir(), "verdict"), "./cmd/verdict")
			})
		}
	}
}
