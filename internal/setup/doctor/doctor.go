// Package doctor looks for what would keep a member from working, and says how
// to mend it. It may run beside the member.
package doctor

import (
	"context"
	"fmt"
	"slices"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/setup/home"
)

// Level says how bad a finding is.
type Level string

// The levels.
const (
	OK      Level = "ok"
	Warning Level = "warning" // the member works, but not as well or as safely as it should
	Problem Level = "problem"
)

// Finding is the result of one check. Its texts may repeat a file's or a peer's.
type Finding struct {
	Level  Level  `json:"level"`
	Check  string `json:"check"`
	Detail string `json:"detail"`
	// Remedy is empty if all is well, or if Detail already says what to do.
	Remedy string `json:"remedy,omitempty"`
}

// Report is all the findings, in the order of the checks.
type Report []Finding

// Count returns how many findings have a level.
func (r Report) Count(level Level) int {
	return len(slices.DeleteFunc(slices.Clone(r), func(f Finding) bool { return f.Level != level }))
}

// Options narrows an examination.
type Options struct {
	Offline bool // connect to nobody
	Join    bool // the cluster file need not list the member
	// Status, if set, asks the member through its API. It is called only if the member runs.
	Status func(context.Context) (api.Status, error)
}

// Examine checks the member in a folder. It goes on after a problem as far as
// it can, so that one run shows all there is to mend.
func Examine(ctx context.Context, dir string, options Options) Report {
	e := &examination{dir: dir}
	if err := home.CheckFolder(dir); err != nil {
		e.problem("folder", err, "")
		return e.report
	}
	h := e.checkFiles(options.Join)
	e.checkPermissions(h)
	if h == nil {
		return e.report
	}
	running := h.InUse()
	e.checkData(h, running)
	e.checkDisk(h)
	e.checkListeners(h, running)
	if !options.Offline {
		e.checkPeers(ctx, h, running)
	}
	if !options.Offline && running && options.Status != nil {
		e.checkChanges(ctx, options.Status)
	}
	return e.report
}

type examination struct {
	dir    string
	report Report
}

func (e *examination) ok(check, format string, args ...any) {
	e.report = append(e.report, Finding{OK, check, fmt.Sprintf(format, args...), ""})
}

func (e *examination) warn(check, detail, remedy string) {
	e.report = append(e.report, Finding{Warning, check, detail, remedy})
}

func (e *examination) problem(check string, err error, remedy string) {
	e.report = append(e.report, Finding{Problem, check, err.Error(), remedy})
}
