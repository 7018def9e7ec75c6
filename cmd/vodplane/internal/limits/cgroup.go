package limits

import (
	"errors"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/prometheus/procfs"
)

// unlimited stands for a limit that no group sets.
var unlimited = math.Inf(1)

// groups has the folders of the cgroups that hold a process, from its own to the highest that it can see.
type groups struct{ cpu, memory []string }

// findGroups looks below the root of a file system. A system without cgroups has none.
func findGroups(root string) (groups, error) {
	var memberships []procfs.Cgroup
	var mounts []*procfs.MountInfo
	var self procfs.Proc
	proc, err := procfs.NewFS(filepath.Join(root, "proc"))
	if err == nil {
		self, err = proc.Self()
	}
	if err == nil {
		memberships, err = self.Cgroups()
	}
	if err == nil {
		mounts, err = self.MountInfo()
	}
	if errors.Is(err, fs.ErrNotExist) {
		return groups{}, nil
	}
	return groups{foldersOf(root, "cpu", memberships, mounts), foldersOf(root, "memory", memberships, mounts)}, err
}

// foldersOf returns the groups of one resource. Where both versions are mounted, version 1 has those that it names.
func foldersOf(root, resource string, memberships []procfs.Cgroup, mounts []*procfs.MountInfo) (folders []string) {
	i := slices.IndexFunc(memberships, func(c procfs.Cgroup) bool { return slices.Contains(c.Controllers, resource) })
	isVersion1 := i >= 0
	if !isVersion1 {
		if i = slices.IndexFunc(memberships, func(c procfs.Cgroup) bool { return c.HierarchyID == 0 }); i < 0 {
			return nil
		}
	}
	for _, mount := range mounts {
		if _, named := mount.SuperOptions[resource]; isVersion1 && (mount.FSType != "cgroup" || !named) || !isVersion1 && mount.FSType != "cgroup2" {
			continue
		}
		// A container's mount shows only a part of the hierarchy.
		below, err := filepath.Rel(unescape(mount.Root), memberships[i].Path)
		if err != nil || !filepath.IsLocal(below) {
			continue
		}
		for top := filepath.Join(root, unescape(mount.MountPoint)); ; below = filepath.Dir(below) {
			if folders = append(folders, filepath.Join(top, below)); below == "." {
				break
			}
		}
	}
	return folders
}

// unescape reads a path as the list of mounts writes it. systemd puts backslashes in the names of groups.
func unescape(path string) string {
	return strings.NewReplacer(`\040`, " ", `\011`, "\t", `\012`, "\n", `\134`, `\`).Replace(path)
}

// cores returns the tightest quota of processor time.
func (g groups) cores() float64 {
	cores := unlimited
	for _, dir := range g.cpu {
		for _, quota := range [][]float64{numbersIn(dir, "cpu.max"), numbersIn(dir, "cpu.cfs_quota_us", "cpu.cfs_period_us")} {
			if len(quota) == 2 {
				cores = min(cores, quota[0]/quota[1])
			}
		}
	}
	return cores
}

// bytes returns the tightest limit of memory. Above memory.high a process is not killed, but it is slowed to a crawl.
func (g groups) bytes() float64 {
	const absurd = 1 << 60 // version 1 writes no limit as a number above this
	bytes := unlimited
	for _, dir := range g.memory {
		for _, limit := range numbersIn(dir, "memory.max", "memory.high", "memory.limit_in_bytes") {
			if limit < absurd {
				bytes = min(bytes, limit)
			}
		}
	}
	return bytes
}

// numbersIn returns the positive numbers in some files. So it passes over "max", -1, and a file that a group does not have.
func numbersIn(dir string, files ...string) (numbers []float64) {
	for _, name := range files {
		text, _ := os.ReadFile(filepath.Join(dir, name))
		for field := range strings.FieldsSeq(string(text)) {
			if n, err := strconv.ParseUint(field, 10, 64); err == nil && n > 0 {
				numbers = append(numbers, float64(n))
			}
		}
	}
	return numbers
}
