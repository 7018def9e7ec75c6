package limits

import (
	"log/slog"
	"maps"
	"math"
	"os"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"testing"
	"testing/synctest"
	"time"
)

type files map[string]string

func (f files) write(t *testing.T, root string) {
	t.Helper()
	for name, text := range f {
		if err := os.MkdirAll(filepath.Dir(filepath.Join(root, name)), 0o750); err != nil {
			t.Fatal(err)
		} else if err := os.WriteFile(filepath.Join(root, name), []byte(text+"\n"), 0o600); err != nil {
			t.Fatal(err)
		}
	}
}

func (f files) with(more files) files {
	all := maps.Clone(f)
	maps.Copy(all, more)
	return all
}

func groupsIn(t *testing.T, root string, f files) groups {
	t.Helper()
	if f.write(t, root); f != nil {
		if err := os.Symlink("7", filepath.Join(root, "proc", "self")); err != nil {
			t.Fatal(err)
		}
	}
	g, err := findGroups(root)
	if err != nil {
		t.Fatal(err)
	}
	return g
}

const (
	unified     = "30 24 0:26 / /cg rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate"
	noV1Limit   = "9223372036854771712"
	slice, unit = "cg/video.slice/", "cg/video.slice/vodplane@c1.service/"
)

var (
	container = files{"proc/7/cgroup": "0::/", "proc/7/mountinfo": unified, "cg/cpu.max": "max 100000", "cg/memory.max": "max"}
	systemd   = files{"proc/7/cgroup": "0::/video.slice/vodplane@c1.service", "proc/7/mountinfo": unified, unit + "cpu.max": "max 100000", unit + "memory.max": "max"}
	hybrid    = files{
		"proc/7/cgroup": "5:cpuset:/\n4:memory:/pod/c\n3:cpu,cpuacct:/pod/c\n0::/",
		"proc/7/mountinfo": unified + "\n31 24 0:27 / /v1/cpuset rw - cgroup cgroup rw,cpuset\n" +
			"32 24 0:28 / /v1/cpu rw - cgroup cgroup rw,cpu,cpuacct\n33 24 0:29 / /v1/memory rw - cgroup cgroup rw,memory",
		"v1/cpu/pod/c/cpu.cfs_quota_us": "-1", "v1/cpu/pod/c/cpu.cfs_period_us": "100000", "v1/memory/pod/c/memory.limit_in_bytes": noV1Limit,
	}
	limited = container.with(files{"cg/cpu.max": "250000 100000", "cg/memory.max": "1000"})
)

func TestTheRuntimeFollowsTheTightestGroupUnlessTheOperatorHasSetIt(t *testing.T) {
	for name, c := range map[string]struct {
		files       files
		cpus, least int
		variable    string
		want        settings
	}{
		"no cgroups":                    {nil, 2, 4, "", settings{4, 0}},
		"no limits":                     {container, 16, 4, "", settings{}},
		"no limits in version 1":        {hybrid, 2, 0, "", settings{}},
		"a container":                   {limited, 16, 0, "", settings{3, 900}},
		"no spare threads over a quota": {limited, 16, 4, "", settings{3, 900}},
		"a quota that cannot be used":   {limited, 2, 4, "", settings{4, 900}},
		"half a core":                   {container.with(files{"cg/cpu.max": "50000 100000"}), 16, 4, "", settings{2, 0}},
		"GOMAXPROCS":                    {limited, 16, 4, "GOMAXPROCS", settings{0, 900}},
		"GOMEMLIMIT":                    {limited, 16, 4, "GOMEMLIMIT", settings{3, 0}},
		"a slice":                       {systemd.with(files{slice + "cpu.max": "400000 100000", slice + "memory.max": "2000", unit + "memory.max": "3000"}), 16, 0, "", settings{4, 1800}},
		"MemoryHigh":                    {systemd.with(files{unit + "memory.high": "1000", unit + "memory.max": "3000"}), 16, 0, "", settings{0, 900}},
		"a pod in version 1": {hybrid.with(files{
			"v1/cpu/pod/cpu.cfs_quota_us": "150000", "v1/cpu/pod/cpu.cfs_period_us": "50000", "v1/memory/pod/memory.limit_in_bytes": "2000",
		}), 16, 4, "", settings{3, 1800}},
		"a mount of its own group alone": {files{
			"proc/7/cgroup":                   `4:memory:/docker/a\x2db`,
			"proc/7/mountinfo":                `33 24 0:29 /docker/a\134x2db /v1/memory ro - cgroup cgroup rw,memory` + "\n34 24 0:29 /other /other ro - cgroup cgroup rw,memory",
			"v1/memory/memory.limit_in_bytes": "1000", "other/memory.limit_in_bytes": "10",
		}, 16, 0, "", settings{0, 900}},
	} {
		getenv := func(name string) string { return map[string]string{c.variable: "1"}[name] }
		if got := choose(groupsIn(t, t.TempDir(), c.files), c.cpus, c.least, getenv); got != c.want {
			t.Errorf("%s: got %+v, want %+v", name, got, c.want)
		}
	}
}

func TestALimitThatChangesIsFollowed(t *testing.T) {
	t.Setenv("GOMAXPROCS", "")
	t.Setenv("GOMEMLIMIT", "")
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	synctest.Test(t, func(t *testing.T) {
		root, spare := t.TempDir(), runtime.NumCPU()+2
		groupsIn(t, root, container.with(files{"cg/memory.max": "10000000000"})).follow(t.Context(), spare, slog.New(slog.DiscardHandler))
		if threads, memory := runtime.GOMAXPROCS(0), debug.SetMemoryLimit(-1); threads != spare || memory != 9e9 {
			t.Errorf("it starts with %d threads and %d bytes", threads, memory)
		}
		files{"cg/memory.max": "max", "cg/cpu.max": "50000 100000"}.write(t, root)
		time.Sleep(lookInterval + time.Second)
		if threads, memory := runtime.GOMAXPROCS(0), debug.SetMemoryLimit(-1); threads > 2 || memory != math.MaxInt64 {
			t.Errorf("it goes on with %d threads and %d bytes", threads, memory)
		}
	})
}
