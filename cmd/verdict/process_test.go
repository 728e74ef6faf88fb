package main

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/verdict-bft/verdict/client"
	"github.com/verdict-bft/verdict/internal/setup/home"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// process is a running command, whose two outputs are read as one.
type process struct {
	*exec.Cmd
	t      *testing.T
	output *bufio.Scanner
}

// startProcess runs a command line. TestMain has put verdict on the PATH.
func startProcess(t *testing.T, line ...string) *process {
	t.Helper()
	if runtime.GOOS == "windows" {
		t.Skip("the test sends signals")
	}
	reader, writer, err := os.Pipe()
	check(t, err)
	defer writer.Close()
	p := &process{exec.Command(line[0], line[1:]...), t, bufio.NewScanner(reader)}
	p.Stdout, p.Stderr = writer, writer
	check(t, p.Start())
	check(t, reader.SetReadDeadline(time.Now().Add(2*time.Minute)))
	t.Cleanup(func() {
		p.stop(syscall.SIGKILL)
		reader.Close()
	})
	return p
}

func (p *process) stop(signal os.Signal) {
	_ = p.Process.Signal(signal) // it may have ended
	_ = p.Wait()
}

// readUntil returns the lines before the next that holds a text.
func (p *process) readUntil(text string) (before []string) {
	p.t.Helper()
	for p.output.Scan() {
		if strings.Contains(p.output.Text(), text) {
			return before
		}
		before = append(before, p.output.Text())
	}
	p.t.Fatalf("%q never printed %q, but %q", p.Args, text, before)
	return nil
}

func newFolders(t *testing.T, members int) []string {
	dir := t.TempDir()
	check(t, home.Testnet(dir, home.TestnetOptions{Members: members}))
	return home.MemberDirs(dir, members)
}

// startMember runs a member, perhaps through another command, and waits for its API.
func startMember(t *testing.T, dir string, through ...string) (*process, *client.Client) {
	t.Helper()
	p := startProcess(t, append(through, "verdict", "node", "--dir", dir)...)
	p.readUntil("msg=started")
	c, err := (&memberFlags{dir: dir}).writer()
	check(t, err)
	t.Cleanup(c.CloseIdleConnections)
	return p, c
}

func TestWaitingCommandsOutlastRestarts(t *testing.T) {
	dirs := newFolders(t, 4)
	member, c := startMember(t, dirs[0])
	_, second := startMember(t, dirs[1])
	startMember(t, dirs[2])
	add := func(text string) {
		_, err := second.Append(t.Context(), []byte(text))
		check(t, err)
	}
	tail := startProcess(t, "verdict", "log", "tail", "--dir", dirs[0], "--from", "1", "--follow")
	get := startProcess(t, "verdict", "get", "--dir", dirs[0], "ship", "--wait", "2m", "--json")
	propose := startProcess(t, "verdict", "propose", "--dir", dirs[0], "ship", "yes", "--wait", "2m")
	for _, err := c.Get(t.Context(), "ship"); err != client.ErrPending; _, err = c.Get(t.Context(), "ship") { //nolint:errorlint // Get returns it as it is
		time.Sleep(time.Millisecond)
	}
	add("entry 1")
	tail.readUntil("1\tentry 1")

	for i, signal := range []os.Signal{syscall.SIGTERM, syscall.SIGKILL} {
		member.stop(signal)
		if extra := tail.readUntil("Waiting for the member"); extra != nil {
			t.Fatalf("tail printed %q", extra)
		}
		if i == 0 {
			get.readUntil("Waiting for the member")
			propose.readUntil("Waiting for the member")
		}
		member, _ = startMember(t, dirs[0])
		add(fmt.Sprint("entry ", i+2))
		if extra := tail.readUntil(fmt.Sprintf("%d\tentry %[1]d", i+2)); extra != nil {
			t.Fatalf("tail printed %q", extra)
		}
	}
	check(t, second.Propose(t.Context(), "ship", true))
	propose.readUntil("ship: yes")
	get.readUntil(`"certificate"`)
	check(t, propose.Wait())
	check(t, get.Wait())

	// A command still ends when its own time is up, and a follower when it is told to.
	member.stop(syscall.SIGKILL)
	late := startProcess(t, "verdict", "get", "--dir", dirs[0], "ship", "--wait", "200ms")
	late.readUntil("verdict: cannot reach the member")
	tail.readUntil("Waiting for the member")
	if tail.stop(syscall.SIGINT); !tail.ProcessState.Success() {
		t.Errorf("an interrupted tail ended with %v", tail.ProcessState)
	}
}

func TestACursorFromBeforeARejoinIsRefused(t *testing.T) {
	dirs := newFolders(t, 4)
	member, first := startMember(t, dirs[0])
	_, second := startMember(t, dirs[1])
	startMember(t, dirs[2])
	startMember(t, dirs[3])
	local, err := home.LoadClient(dirs[0])
	check(t, err)
	// readFeed follows the cursor, as a program that knows only HTTP does.
	readFeed := func(after uint64) (code int, page client.Page) {
		request, err := http.NewRequest("GET", fmt.Sprintf("%s/v1/decisions?limit=1&wait=1m&after=%d", local.URL, after), nil)
		check(t, err)
		request.Close = true
		request.Header.Set("Authorization", "Bearer "+local.ReadToken)
		response, err := http.DefaultClient.Do(request)
		check(t, err)
		defer response.Body.Close()
		check(t, json.NewDecoder(response.Body).Decode(&page))
		return response.StatusCode, page
	}
	both := []client.Proposal{{Name: "a"}, {Name: "b"}}
	check(t, errors.Join(first.ProposeAll(t.Context(), both), second.ProposeAll(t.Context(), both)))
	_, old := readFeed(0)

	for range 2 {
		member.stop(syscall.SIGKILL)
		check(t, os.RemoveAll(filepath.Join(dirs[0], home.DataFolder)))
		check(t, home.Rejoin(dirs[0]))
		member, _ = startMember(t, dirs[0])
		_, one := readFeed(0)
		_, two := readFeed(one.Cursor)
		if len(one.Decisions) != 1 || len(two.Decisions) != 1 || one.Decisions[0].Name == two.Decisions[0].Name {
			t.Fatalf("a new reader got %v and %v", one, two)
		}
		if code, page := readFeed(old.Cursor); code != http.StatusBadRequest {
			t.Fatalf("the old cursor %d got %d %v", old.Cursor, code, page)
		}
		old = one
	}
}

// dialAPI opens a connection that sends a text, and reads nothing by itself.
func dialAPI(t *testing.T, local *home.Client, text string) net.Conn {
	t.Helper()
	conn, err := net.Dial("tcp", strings.TrimPrefix(local.URL, "http://"))
	check(t, err)
	t.Cleanup(func() { conn.Close() })
	check(t, conn.SetDeadline(time.Now().Add(2*time.Minute)))
	_, err = io.WriteString(conn, text)
	check(t, err)
	return conn
}

func TestIdleConnectionsCannotUseUpAMembersFiles(t *testing.T) {
	dirs := newFolders(t, 2)
	_, c := startMember(t, dirs[0], "sh", "-c", `ulimit -n 128 && exec "$@"`, "sh")
	local, err := home.LoadClient(dirs[0])
	check(t, err)
	for range 400 {
		dialAPI(t, local, "GET /")
	}
	// The link to a member that starts only now needs a file too.
	_, peer := startMember(t, dirs[1])
	check(t, c.Propose(t.Context(), "ship", true))
	check(t, peer.Propose(t.Context(), "ship", true))
	_, err = c.Wait(t.Context(), "ship")
	check(t, err)
}

func TestAHundredReadersStopReading(t *testing.T) {
	if runtime.GOOS != "linux" || testing.Short() {
		t.Skip("the test reads /proc, and the race detector would multiply the memory")
	}
	const statedMiB = 512 // in docs/http-api.md
	dir := newFolders(t, 1)[0]
	member, c := startMember(t, dir)
	for range 3 {
		_, err := c.AppendAll(t.Context(), slices.Repeat([]client.NewEntry{{Data: make([]byte, 96<<10)}}, 30))
		check(t, err)
	}
	local, err := home.LoadClient(dir)
	check(t, err)
	var stalled []net.Conn
	for range 100 {
		stalled = append(stalled, dialAPI(t, local, "GET /v1/log HTTP/1.1\r\nHost: member\r\nAuthorization: Bearer "+local.ReadToken+"\r\n\r\n"))
	}
	for _, conn := range stalled {
		response, err := http.ReadResponse(bufio.NewReader(conn), nil) //nolint:bodyclose // that would read it
		if check(t, err); response.StatusCode != http.StatusOK {
			t.Fatalf("a reader got %s", response.Status)
		}
	}

	reader, err := (&memberFlags{dir: dir}).reader()
	check(t, err)
	index, err := c.Append(t.Context(), []byte("last"))
	check(t, err)
	for entry, err := range reader.Subscribe(t.Context(), 1) {
		if check(t, err); entry.Index == index {
			break
		}
	}
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", member.Process.Pid))
	check(t, err)
	peakKiB, err := strconv.Atoi(string(regexp.MustCompile(`VmHWM:\s*(\d+)`).FindSubmatch(status)[1]))
	check(t, err)
	if t.Logf("the member's memory peaked at %d MiB", peakKiB>>10); peakKiB>>10 > statedMiB {
		t.Errorf("the docs promise at most %d MiB", statedMiB)
	}
}
