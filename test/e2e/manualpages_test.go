package e2e

// examplePage says how a page's shell examples are run. They run in order and as written,
// in a folder with film.mp4 and recut.mp4. A page that needs no more than that has no entry.
type examplePage struct {
	// given makes what the page's prose assumes, and then checks what it promises.
	given, then string
	// before has, for a command that begins so, what the prose has the reader do first.
	before map[string]string
	// notRun has, for the commands that begin so, why they cannot run here. A test
	// in cmd/vodplane still checks the commands, flags and variables that they name.
	notRun map[string]string
	// skipped says why the page is none for an operator to follow.
	skipped string
}

func examplePages() map[string]examplePage {
	const (
		cluster = `vodplane controller --id c1 --data-dir c1
for id in d1 d2; do vodplane agent --id $id --data-dir $id --storage 1GB & done
until vodplane source list | grep -cw up | grep -x 2; do sleep 0.1; done`
		securedCluster = `vodplane init prod
for id in c1 c2 c3; do vodplane controller --config prod/$id/controller.yaml --signed-play & done
vodplane agent --config prod/d1/agent.yaml
export VODPLANE_CONFIG=prod/client.yaml
vodplane cluster status --wait 1m
vodplane title add film.mp4 --min-copies 1`
		certificate = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=cache -addext subjectAltName=IP:127.0.0.1 -keyout privkey.pem -out fullchain.pem"
		otherHost   = "there is no other host"
		service     = "it would change this machine's services"
	)
	remote := map[string]string{"scp ": otherHost, "ssh ": otherHost}
	return map[string]examplePage{
		"README.md": {then: "curl http://127.0.0.1:8080/film.mp4 | cmp - film.mp4", notRun: map[string]string{
			"go run ": "runFromSource runs it in the repository", "go install ": "it would install on this machine", "go test ": "it would run this test",
		}},
		"docs/archives.md":   {then: "cmp copy.mp4 film.mp4"},
		"docs/backup.md":     {given: cluster},
		"docs/container.md":  {notRun: map[string]string{"podman ": "it needs the image, which the tests of containers build and run"}},
		"docs/deployment.md": {then: "cmp copy.mp4 film.mp4", notRun: remote},
		"docs/gateway.md":    {notRun: remote},
		"docs/opencast.md":   {given: certificate},
		"docs/operations.md": {given: cluster},
		"docs/peertube.md":   {given: certificate, then: "curl --cacert fullchain.pem https://127.0.0.1:443/film.mp4 | cmp - film.mp4"},
		"docs/publish.md": {
			given: `vodplane init prod --controllers 127.0.0.1 --buckets 127.0.0.1=videos --gateways 127.0.0.1; cd prod
vodplane controller --config c1/controller.yaml --signed-play`,
			before: map[string]string{ // the first gateway must work before the second takes its place
				"vodplane gateway --config g1/gateway.yaml --publish /files": "until curl --cacert ca.pem https://127.0.0.1:7700/videos/film.mp4 | cmp - ../film.mp4; do sleep 0.2; done",
			},
		},
		"docs/security.md": {
			given: securedCluster, notRun: map[string]string{"scp ": otherHost},
			then: `curl --location --cacert prod/ca.pem --output copy.mp4 "https://127.0.0.1:7400/play/film?expires=$expires&signature=$signature"`,
		},
		"docs/serve.md":    {then: "curl http://127.0.0.1:8080/film.mp4 | cmp - film.mp4", notRun: map[string]string{"systemctl ": service}},
		"docs/settings.md": {before: map[string]string{"vodplane controller --config": "cp /usr/share/doc/vodplane/configs/controller.yaml ."}},
		"docs/titles.md":   {given: cluster, then: "curl --location --output copy.mp4 http://127.0.0.1:7400/play/film; cmp copy.mp4 recut.mp4"},

		"docs/commands.md":    {skipped: "its examples are those of --help, and each has files of its own"},
		"docs/development.md": {skipped: "its commands run these tests"},
		"docs/formats.md":     {skipped: "it reads a real tape without vodplane"},
	}
}
