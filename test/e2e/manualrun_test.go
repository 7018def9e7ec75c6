package e2e

import (
	"cmp"
	"io/fs"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/minio/minio-go/v7"

	"example.com/vodplane/internal/testenv"
	"example.com/vodplane/test/internal/testcluster"
)

// exampleShell makes one shell stand for a reader's terminals.
const exampleShell = `
# A daemon in the foreground gets a terminal of its own, and runs until the page starts it again.
vodplane() {
  case $1 in controller | agent | gateway | serve | dev) ;; *) command vodplane "$@"; return ;; esac
  [[ $BASHPID == $$ ]] || exec vodplane "$@"
  local terminal=$terminals/$1
  interrupt "$terminal"
  : >"$terminal.log"
  (exec vodplane "$@" >>"$terminal.log" 2>&1) &
  echo $! >"$terminal"
  disown
  until grep -qE '[a-z] listening"|vodplane is running|has ended\. Titles' "$terminal.log"; do
    if ! kill -0 $! || grep -qE 'cannot be read|scan of .* failed' "$terminal.log"; then cat "$terminal.log"; exit 1; fi
    sleep 0.05
  done
}
interrupt() {
  [[ -f $1 ]] || return 0
  local pid
  read -r pid <"$1"
  kill "$pid"
  while kill -0 "$pid" 2>/dev/null; do sleep 0.05; done
  rm "$1"
}
curl() { command curl --fail --silent --show-error "$@"; }
# Of a command that cannot run here, only the files that it would copy are looked for.
not_run() { [[ $1 != scp ]] || for file in "${@:2:$#-2}"; do [[ $file == -* ]] || ls -d "$file"; done; }
`

// examplePrograms is all that an example finds on its path beside vodplane. Only curl
// can leave the machine, and every URL leads to loopback.
func examplePrograms() []string {
	return strings.Fields("cat chmod cmp cp curl cut date grep head ls mkdir mv openssl rm sleep touch")
}

// shellBlocks returns a page's shell examples, each with its lines joined where they are continued.
func shellBlocks(t *testing.T, page string) (blocks []string) {
	t.Helper()
	for _, block := range regexp.MustCompile("(?ms)^( *)```(?:sh|bash|shell|console)\n(.*?)^ *```").FindAllStringSubmatch(projectFile(t, page), -1) {
		text := strings.ReplaceAll("\n"+block[2], "\n"+block[1], "\n")[1:]
		blocks = append(blocks, strings.ReplaceAll(text, "\\\n", ""))
	}
	return blocks
}

// exampleHost is a temporary folder and a bucket on loopback, which stand for the reader's machine and its surroundings.
type exampleHost struct {
	root   string
	bucket *testcluster.Bucket
}

// localise changes the paths, hosts and addresses in a text, and nothing else.
func (h exampleHost) localise(text string) string {
	for _, change := range [][2]string{
		{`(?m)(^|[\s=<>"'])(/[a-z])`, "${1}" + h.root + "${2}"},
		{`(--publish[ =])` + regexp.QuoteMeta(h.root), "${1}"}, // which takes the path of a URL
		{regexp.QuoteMeta(h.root) + `(/dev/null)`, "${1}"},
		{`(https?://)[\w.${}-]+`, "${1}127.0.0.1"},
		{`((?:--endpoint[ =]|endpoint: |ENDPOINT(?:_URL)?(?:_S3)?=))\S+`, "${1}" + h.bucket.URL},
		{`(?i)(listen[ =:] ?"?)[\w.]*:(\d+)`, "${1}127.0.0.1:${2}"},
		{`:(8080|443)\b`, ":7780"}, // one is often taken, and the other needs root
	} {
		text = regexp.MustCompile(change[0]).ReplaceAllString(text, change[1])
	}
	return text
}

// furnish gives the host what the package installs, and the videos and buckets that a script names.
func (h exampleHost) furnish(t *testing.T, script string) {
	for _, dir := range []string{"bin", "terminals", "etc/vodplane", "var/lib"} {
		must(t, os.MkdirAll(filepath.Join(h.root, dir), 0o750))
	}
	for _, program := range examplePrograms() {
		must(t, os.Symlink(testenv.Program(t, program), filepath.Join(h.root, "bin", program)))
	}
	must(t, os.Symlink(binary.Path(t), filepath.Join(h.root, "bin", "vodplane")))
	configs, _ := fs.Glob(os.DirFS(testenv.Root(t)), "configs/*.yaml") // the pattern is sound
	for _, name := range configs {
		writeFile(t, h.root, "usr/share/doc/vodplane/"+name, []byte(h.localise(projectFile(t, name))))
	}
	for _, name := range []string{"home/film.mp4", "home/recut.mp4", "home/Videos/sunrise.mp4"} {
		writeFile(t, h.root, name, clip(t, name))
	}
	must(t, os.CopyFS(filepath.Join(h.root, "home", "configs", "scenarios"), os.DirFS(filepath.Join(testenv.Root(t), "configs", "scenarios"))))
	for _, named := range regexp.MustCompile(`--path[ =](`+regexp.QuoteMeta(h.root)+`\S+)`).FindAllStringSubmatch(script, -1) {
		writeFile(t, named[1], "film.mp4", clip(t, "home/film.mp4"))
	}
	for _, named := range regexp.MustCompile(`--bucket[ =](\S+)`).FindAllStringSubmatch(script, -1) {
		if exists, _ := h.bucket.Client.BucketExists(t.Context(), named[1]); !exists { // or else making it says why
			must(t, h.bucket.Client.MakeBucket(t.Context(), named[1], minio.MakeBucketOptions{}))
		}
		_, err := h.bucket.Client.FPutObject(t.Context(), named[1], "film.mp4", filepath.Join(h.root, "home", "film.mp4"), minio.PutObjectOptions{DisableContentSha256: true})
		must(t, err)
	}
}

// script returns a page's examples as one script, and fails if the page's entry in the list is out of date.
func (p examplePage) script(t *testing.T, blocks []string) string {
	script := strings.Join(blocks, "")
	for _, unit := range regexp.MustCompile(`systemctl[^&"\n#]*`).FindAllString(script, -1) {
		for _, name := range regexp.MustCompile(`vodplane[a-z-]*@?`).FindAllString(unit, -1) {
			projectFile(t, "configs/systemd/"+name+".service")
		}
	}
	edit := func(command, before string) {
		at := regexp.MustCompile(`(?m)(^ *|do |&& )(` + regexp.QuoteMeta(command) + `)`)
		if !at.MatchString(script) {
			t.Errorf("examplePages speaks of %q, which the page no longer has", command)
		}
		script = at.ReplaceAllString(script, "${1}"+strings.ReplaceAll(before, "$", "$$")+"${2}")
	}
	for command := range p.notRun {
		edit(command, "not_run ")
	}
	for command, step := range p.before {
		edit(command, step+"\n")
	}
	// The shell would go on after a failure on the left of &&.
	return p.given + "\n" + strings.ReplaceAll(script, " && ", "; ") + p.then + "\n"
}

// runExamples runs the examples of every page. Each page gets a host of its own, and one shell.
func runExamples(t *testing.T) {
	listed := examplePages()
	for _, name := range testenv.Pages(t) {
		page, isListed := listed[name]
		delete(listed, name)
		blocks := shellBlocks(t, name)
		if len(blocks) == 0 && isListed {
			t.Errorf("examplePages lists %s, which has no examples", name)
		}
		if len(blocks) == 0 || page.skipped != "" {
			continue
		}
		t.Run(strings.TrimSuffix(filepath.Base(name), ".md"), func(t *testing.T) {
			h := exampleHost{t.TempDir(), testcluster.NewFakeBucket(t)}
			script := h.localise(page.script(t, blocks))
			if regexp.MustCompile(`(?im)^ *(?:\w+=\S* )*vodplane .*(?:instance.role|library[ =]linux)`).MatchString(script) {
				t.Fatal("a command would use this machine's metadata service or tape library, so list that command as not run")
			}
			h.furnish(t, script)
			cmd, output := shell(t, filepath.Join(h.root, "home"), exampleShell+"set -v\n"+script)
			cmd.Env = []string{
				"PATH=" + filepath.Join(h.root, "bin"), "HOME=" + cmd.Dir, "terminals=" + filepath.Join(h.root, "terminals"), "GORACE=atexit_sleep_ms=0",
				"AWS_ENDPOINT_URL=" + h.bucket.URL, "AWS_ACCESS_KEY_ID=" + testcluster.AccessKey, "AWS_SECRET_ACCESS_KEY=" + testcluster.SecretKey,
			}
			if err := cmd.Run(); err != nil || strings.Contains(output(), "command not found") {
				t.Errorf("%v. Correct %s, or say in examplePages what it needs or why a command cannot run here.\n%s", cmp.Or(err, exec.ErrNotFound), name, output())
			}
		})
	}
	for _, name := range slices.Sorted(maps.Keys(listed)) {
		t.Errorf("examplePages lists %s, which is gone", name)
	}
}

func TestAnExampleIsKeptToItsOwnFolderAndToLoopback(t *testing.T) {
	h := exampleHost{"/R", &testcluster.Bucket{URL: "http://127.0.0.1:9"}}
	for written, want := range map[string]string{
		`cp /usr/a "/etc/b" >/cache/c 2>/dev/null`:           `cp /R/usr/a "/R/etc/b" >/R/cache/c 2>/dev/null`,
		"--path=/srv --publish /static=s1 --listen :8080":    "--path=/R/srv --publish /static=s1 --listen 127.0.0.1:7780",
		"--endpoint https://s3.example.com --bucket b":       "--endpoint http://127.0.0.1:9 --bucket b",
		"AWS_ENDPOINT_URL=https://s3.example.com:9000 x":     "AWS_ENDPOINT_URL=http://127.0.0.1:9 x",
		"curl https://node$n:7400/play/a http://example.com": "curl https://127.0.0.1:7400/play/a http://127.0.0.1",
		"listen: 0.0.0.0:7400\ndata-dir: /var/lib":           "listen: 127.0.0.1:7400\ndata-dir: /R/var/lib",
	} {
		if got := h.localise(written); got != want {
			t.Errorf("%q became %q, want %q", written, got, want)
		}
	}
}
