package home

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/verdict-bft/verdict/internal/storage/disk"
)

func usedMember(t *testing.T) *Home {
	dir := t.TempDir()
	must(t, Testnet(dir, TestnetOptions{Members: 1}))
	h := load(t, MemberDir(dir, 0))
	use(t, h)
	return h
}

func stage(t *testing.T, h *Home, which []store) string {
	work, err := h.NewWorkFolder()
	must(t, err)
	for _, s := range which {
		must(t, s.create(disk.OS, filepath.Join(work, s.name)))
	}
	return work
}

func TestARestoreThatIsCutShortLeavesNothingToStartFrom(t *testing.T) {
	for installed := range stores {
		h := usedMember(t)
		abandoned := stage(t, h, stores[:installed])
		aside, err := h.Install(abandoned, Lineage{})
		if refusal := h.CheckData(); err == nil || refusal == nil || !strings.Contains(refusal.Error(), "did not finish") {
			t.Fatalf("with %d stores, got %v and %v", installed, err, refusal)
		}
		_, err = h.Install(stage(t, h, stores), Lineage{})
		if must(t, err); claimAndRelease(h) != nil || h.SequenceFloor() == 0 || exists(abandoned) {
			t.Errorf("the second try leaves %v, with the floor %d", h.CheckData(), h.SequenceFloor())
		}
		// What was set aside is a data folder that can be put back.
		h.Settings.DataDir = aside
		if vote, decision, _ := remembered(t, h); !vote || !decision || h.CheckData() != nil {
			t.Errorf("the old data has lost something: %v", h.CheckData())
		}
	}
}

func TestRestoredDataNeedsItsPlanInTheClusterFile(t *testing.T) {
	h := usedMember(t)
	_, err := h.Install(stage(t, h, stores), Lineage{Plan: "PLAN-7"})
	must(t, err)
	if err := h.CheckData(); err == nil || !strings.Contains(err.Error(), `restore = "PLAN-7"`) {
		t.Errorf("got %v", err)
	}
	joinedAgain := *h.Roster
	must(t, h.RecordPlan("PLAN-7"))
	must(t, InstallRoster(h.path(ClusterFile), &joinedAgain))
	must(t, claimAndRelease(load(t, h.Dir)))

	sealed, err := os.ReadFile(h.dataPath(ownerFile))
	must(t, err)
	if _, err := ownerFormat.Unseal(ownerFile, sealed); err == nil || !strings.Contains(err.Error(), "format version 2") {
		t.Errorf("an earlier release would say %v", err)
	}
}

func TestEmptyDataNeverCountsAsRestored(t *testing.T) {
	dir := t.TempDir()
	must(t, Testnet(dir, TestnetOptions{Members: 1}))
	h := load(t, MemberDir(dir, 0))
	must(t, h.RecordPlan("PLAN-7"))
	if lineage, err := h.Lineage(); err != nil || lineage.Plan != "" || claimAndRelease(h) == nil {
		t.Errorf("data that has never been used has the lineage %+v, %v, or starts", lineage, err)
	}
	must(t, os.RemoveAll(h.DataDir()))
	if err := h.InitData(time.Now(), time.Now()); err == nil || !strings.Contains(err.Error(), "was restored") {
		t.Errorf("a fresh volume gives %v", err)
	}
}

func TestInitDataRefusesAMemberThatHasPlainlyRun(t *testing.T) {
	h := usedMember(t)
	h.Settings.DataDir = t.TempDir()
	if err := h.InitData(time.Now(), time.Now()); err == nil || !strings.Contains(err.Error(), "already run") {
		t.Errorf("got %v", err)
	}
}
