package verdict_test

import (
	"bytes"
	"errors"
	"net"
	"os"
	"path/filepath"
	"testing"

	"github.com/verdict-bft/verdict"
	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/setup/home"
)

// createJoiner makes a folder as `verdict init` does, with a copy of a member's cluster file.
func createJoiner(t *testing.T, member string) (folder string, entry verdict.MemberEntry) {
	t.Helper()
	socket, err := net.Listen("tcp", "127.0.0.1:0")
	wantError(t, err, nil)
	wantError(t, socket.Close(), nil)
	folder = filepath.Join(t.TempDir(), "joiner")
	made, err := home.Init(folder, home.InitOptions{Address: socket.Addr().String()})
	wantError(t, err, nil)
	file, err := os.ReadFile(filepath.Join(member, home.ClusterFile))
	wantError(t, err, nil)
	wantError(t, os.WriteFile(filepath.Join(folder, home.ClusterFile), file, 0o644), nil)
	return folder, verdict.MemberEntry{Name: made.Name, Address: made.Address, Key: made.Key.String()}
}

func TestAJoinerTakesOverAnApplicationWhoseLogIsTrimmed(t *testing.T) {
	t.Parallel()
	folder := createCluster(t, 1)[0]
	old := openAdder(t, folder, &adder{}, verdict.WithTrimming())
	var sum int64
	for trimmed := false; !trimmed; sum++ {
		add(t, old, 1)
		_, err := old.Prove(t.Context(), 1)
		trimmed = errors.Is(err, api.ErrTrimmed)
	}
	largest := bytes.Repeat([]byte{'x'}, verdict.MaxEntry) // which adds nothing to the sum
	_, err := old.Apply(t.Context(), verdict.NewEntry{Data: largest})
	wantError(t, err, nil)

	joinerFolder, entry := createJoiner(t, folder)
	if _, err := verdict.Open(joinerFolder); err == nil {
		t.Fatal("a folder that the cluster file does not list opens without WithJoin")
	}
	state := &adder{}
	joiner := openAdder(t, joinerFolder, state, verdict.WithTrimming(), verdict.WithJoin())
	wantError(t, joiner.Propose(t.Context(), "too early", true), verdict.ErrNotMember)

	_, err = old.ChangeMembers(t.Context(), verdict.MemberChange{Add: []verdict.MemberEntry{entry}, Remove: []string{old.Status().Name}})
	wantError(t, err, nil)
	<-old.Done()
	wantError(t, old.Err(), verdict.ErrRemoved)
	if last := add(t, joiner, 1); last.Result != sum+1 || len(joiner.Members().Members) != 1 {
		t.Errorf("after a sum of %d, the joiner gives %+v, and lists %+v", sum, last, joiner.Members())
	}
}
