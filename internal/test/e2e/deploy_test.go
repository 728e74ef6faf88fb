//go:build linux

package e2e

import (
	"archive/tar"
	"bytes"
	"crypto/x509"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/verdict-bft/verdict/internal/setup/home"
)

func TestUnitRestartsAfterAnyExitAndPassesSystemd(t *testing.T) {
	unit, err := os.ReadFile(filepath.Join(root, "deploy", "verdict.service"))
	check(t, err)
	wantWords(t, string(unit), "\nRestart=always\n", "\nStartLimitIntervalSec=0\n", "\nExecReload=/bin/kill -HUP $MAINPID\n")
	if _, err := exec.LookPath("systemd-analyze"); err != nil {
		t.Skip("needs systemd-analyze")
	}
	// It checks that the program exists, and only warns of a line that it cannot use.
	path := filepath.Join(t.TempDir(), "verdict.service")
	check(t, os.WriteFile(path, bytes.ReplaceAll(unit, []byte("/usr/local/bin/verdict"), []byte(binary(t))), 0o644))
	if text, err := exec.CommandContext(patient(t), "systemd-analyze", "verify", path).CombinedOutput(); err != nil || bytes.Contains(text, []byte("verdict.service")) {
		t.Errorf("%v\n%s", err, text)
	}
}

// mountSecrets leaves only the files that a platform would mount, and returns the
// environment that stands in for the rest.
func (n *testnet) mountSecrets(member int, volume string) []string {
	settings, err := home.LoadSettings(n.folder(member))
	check(n.t, err)
	check(n.t, os.Remove(filepath.Join(n.folder(member), home.SettingsFile)))
	check(n.t, os.RemoveAll(n.data(member)))
	return append(os.Environ(), "VERDICT_DIR="+n.folder(member), "VERDICT_DATA_DIR="+volume,
		"VERDICT_PEER_LISTEN="+settings.PeerListen, "VERDICT_API_LISTEN="+settings.APIListen,
		"VERDICT_PORT=tcp://kubernetes.invalid:7400")
}

func today() string { return time.Now().Format(time.DateOnly) }

func TestAFreshVolumeIsPreparedOnceAndALostOneIsStillRefused(t *testing.T) {
	n := newTestnet(t)
	volume := t.TempDir()
	env := n.mountSecrets(3, volume)
	verdict := func(args ...string) *exec.Cmd {
		cmd := exec.Command(binary(t), args...)
		cmd.Env = env
		return cmd
	}
	refused := func(word string, args ...string) { t.Helper(); launchCommand(t, args[0], verdict(args...)).fails(word) }

	refused("is empty", "node")
	output(t, verdict("init-data", "--first-start", today()))
	refused("not empty", "init-data", "--first-start", today())
	wantWords(t, output(t, verdict("doctor", "--offline")), "VERDICT_DATA_DIR", "Problems: 0")
	n.start(1, 2)
	n.startCommand(3, verdict("node"))
	n.decide("first", 4, 1, 2, 3)
	wantWords(t, output(t, verdict("status")), "node3")
	if _, err := os.Stat(n.data(3)); err == nil {
		t.Error("the member wrote beside its secrets")
	}

	n.kill(3)
	check(t, os.RemoveAll(volume))
	refused("verdict rejoin", "node")
	refused("verdict rejoin", "init-data", "--first-start", time.Now().AddDate(0, 0, -3).Format(time.DateOnly))
	// Even a false statement does not get it past its peers.
	output(t, verdict("init-data", "--first-start", today()))
	refused("older than what it has signed", "node")
	output(t, verdict("rejoin", "--accept-risk"))
	n.startCommand(3, verdict("node"))
	n.awaitDecided(4, 3)
}

func buildImage(t *testing.T, tag string) {
	context := t.TempDir()
	output(t, exec.Command(filepath.Join(root, "deploy", "stage.sh"), filepath.Join(context, "deploy", "bin")))
	docker(t, "build", "--force-rm", "--file", filepath.Join(root, "Dockerfile"), "--tag", tag, context)
	t.Cleanup(func() { docker(t, "rmi", tag) })
}

// fromContainer returns a file or a folder's own entry.
func fromContainer(t *testing.T, container, path string) (*tar.Header, []byte) {
	packed, err := exec.CommandContext(patient(t), "docker", "cp", container+":"+path, "-").Output()
	check(t, err)
	files := tar.NewReader(bytes.NewReader(packed))
	header, err := files.Next()
	check(t, err)
	content, err := io.ReadAll(files)
	check(t, err)
	return header, content
}

func TestContainersStartFromMountedSecrets(t *testing.T) {
	name := needDocker(t)
	buildImage(t, name)
	dir := t.TempDir()
	check(t, home.Testnet(dir, home.TestnetOptions{Members: 1, BasePort: home.DefaultPort}))
	check(t, os.Mkdir(filepath.Join(dir, "secrets"), 0o755))
	for _, file := range []string{home.KeyFile, home.APITokenFile, home.ReadTokenFile, home.ClusterFile} {
		content, err := os.ReadFile(filepath.Join(home.MemberDir(dir, 0), file))
		check(t, err)
		check(t, os.WriteFile(filepath.Join(dir, "secrets", file), content, 0o444))
	}
	t.Cleanup(func() {
		docker(t, "rm", "--force", name)
		docker(t, "volume", "rm", name+"-data")
	})
	ours := strings.NewReplacer("north", name, " verdict", " "+name, "2030-01-31", today(), "-p 7400:7400", "--network none")
	for _, block := range documented(t, "deploy.md", "A member with mounted secrets") {
		cmd := exec.CommandContext(patient(t), "sh", "-ec", ours.Replace(strings.Join(block, "\n")))
		cmd.Dir = dir
		output(t, cmd)
	}
	docker(t, "exec", name, "verdict", "health", "--wait", "1m")
	docker(t, "exec", name, "verdict", "propose", "launch", "yes")
	docker(t, "restart", name)
	docker(t, "exec", name, "verdict", "health", "--wait", "1m")
	docker(t, "exec", name, "verdict", "get", "--exit-code", "launch")

	if tmp, _ := fromContainer(t, name, "/tmp"); tmp.Mode&0o7777 != 0o1777 {
		t.Errorf("/tmp has mode %o", tmp.Mode)
	}
	if _, roots := fromContainer(t, name, "/etc/ssl/certs/ca-certificates.crt"); !x509.NewCertPool().AppendCertsFromPEM(roots) {
		t.Error("the image has no CA roots")
	}
}
