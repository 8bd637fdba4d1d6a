use std::process::{Child, Stdio};
use std::time::Duration;

use super::*;

const ENDLESS: &str =
    "cluster in.parquet --coords x,y -k 60 --max-steps 1000000000000000 -o o.arrow";

/// A folder with a hard input, and the outputs of an earlier job.
fn used_folder() -> (Folder, [Vec<u8>; 2]) {
    let folder = Folder::new();
    folder.write("in.parquet", &[random_rows([0; 3000])]);
    folder.run("cluster points.csv --coords x,y -o o.arrow");
    let before = outputs(&folder);
    (folder, before)
}

fn outputs(folder: &Folder) -> [Vec<u8>; 2] {
    ["o.arrow", "o.stats.arrow"].map(|name| folder.bytes(name))
}

/// Starts a search that does not end, and waits until its outputs are staged.
fn start_endless(folder: &Folder) -> Child {
    if !cfg!(target_os = "linux") {
        return start(folder, folder.command(ENDLESS));
    }
    // A shell starts its background jobs, which these tests may be, with SIGINT ignored.
    start(folder, endless_with(folder, "--default-signal=INT"))
}

fn endless_with(folder: &Folder, signal_setting: &str) -> Command {
    let mut command = Command::new("env");
    command.current_dir(folder.path(""));
    command.args([signal_setting, env!("CARGO_BIN_EXE_msr")]).args(ENDLESS.split(' '));
    command
}

fn start(folder: &Folder, mut command: Command) -> Child {
    let (before, mut child) =
        (folder.names().len(), command.stderr(Stdio::piped()).spawn().unwrap());
    while folder.names().len() < before + 2 {
        assert!(child.try_wait().unwrap().is_none(), "the job ended early");
        std::thread::sleep(Duration::from_millis(10));
    }
    child
}

fn send(child: &Child, name: &str) {
    let kill = format!("kill -{name} {}", child.id());
    assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
}

fn signal(child: Child, name: &str) -> Output {
    send(&child, name);
    child.wait_with_output().unwrap()
}

#[test]
fn a_signal_ends_a_long_search_and_leaves_the_previous_outputs() {
    let (folder, before) = used_folder();
    let names = folder.names();
    for (name, status) in [("INT", 130), ("TERM", 143), ("ALRM", 142), ("XCPU", 152), ("ABRT", 134)]
    {
        assert_eq!(
            log_of(signal(start_endless(&folder), name), status),
            "error: stopped by a signal\n"
        );
        assert_eq!((folder.names(), outputs(&folder)), (names.clone(), before.clone()));
    }
    assert_eq!(signal(start_endless(&folder), "KILL").status.code(), None);
    assert_eq!(outputs(&folder), before);
}

#[test]
fn two_jobs_in_one_folder_leave_each_other_alone() {
    let (folder, _) = used_folder();
    let child = start_endless(&folder);
    let during = folder.names();
    folder.run("cluster points.csv --coords x,y --group g -o o.arrow");
    assert_eq!(folder.names(), during);
    log_of(signal(child, "TERM"), 143);
    assert_eq!(texts(&folder.read("o.arrow"), "cluster"), LABELS);
}

#[test]
fn a_failed_write_or_a_broken_input_leaves_the_previous_outputs() {
    let (folder, before) = used_folder();
    folder.put("late.csv", format!("x,y\n{}oops,1\n", "1,2\n".repeat(200_000)));
    let names = folder.names();
    for (words, part) in [
        ("-o o.arrow", "cannot write o.arrow"),
        ("-o o.parquet", "cannot write o.parquet"),
        ("-o o.arrow --group admin1 --memory-limit 2MiB", "set TMPDIR"),
    ] {
        // A limit on the size of files stands in for a full disk.
        let script =
            format!("ulimit -f 100; exec \"$0\" cluster cities.parquet --coords lon,lat {words}");
        let output = Command::new("sh")
            .current_dir(folder.path(""))
            .args(["-c", &script, env!("CARGO_BIN_EXE_msr")])
            .output()
            .unwrap();
        let log = log_of(output, 1);
        assert!(log.contains(part), "{log}");
    }
    folder.fails("cluster late.csv --coords x,y -o o.arrow", 1, &["line 200002"]);
    assert_eq!((folder.names(), outputs(&folder)), (names, before));
}

#[test]
fn the_statistics_are_renamed_last() {
    use std::io::Write;
    for blocked in ["o.csv", "c.csv", "n.csv", "p.svg"] {
        let folder = Folder::new();
        folder.put("o.stats.csv", "earlier");
        folder.write("in.arrows", &[random_rows([1, 2])]);
        let mut command = folder.command(
            "tree - --sorted --coords x,y --full -o o.csv --clusters c.csv --nodes n.csv --plot p.svg",
        );
        let mut child = command.stdin(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        // Without its end marker, the stream keeps the job waiting once its files are staged.
        let stream = folder.bytes("in.arrows");
        child.stdin.as_mut().unwrap().write_all(&stream[..stream.len() - 8]).unwrap();
        while !folder.names().iter().any(|name| name.starts_with(".msr-")) {
            assert!(child.try_wait().unwrap().is_none(), "the job ended early");
            std::thread::sleep(Duration::from_millis(10));
        }
        // No file can take the name of a folder.
        fs::create_dir(folder.path(blocked)).unwrap();
        assert!(
            log_of(child.wait_with_output().unwrap(), 1)
                .contains(&format!("cannot write {blocked}"))
        );
        assert_eq!(folder.text("o.stats.csv"), "earlier");
    }
}

#[test]
fn a_closed_pipe_is_quiet() {
    let folder = Folder::new();
    let mut command = folder.command("cluster cities.parquet --coords lon,lat -o -");
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    drop(child.stdout.take());
    assert_eq!(log_of(child.wait_with_output().unwrap(), 0), "");
}

#[test]
fn an_input_is_not_overwritten_through_a_link() {
    let folder = Folder::new();
    std::os::unix::fs::symlink("points.csv", folder.path("soft.csv")).unwrap();
    fs::hard_link(folder.path("points.csv"), folder.path("o.stats.csv")).unwrap();
    for output in ["soft.csv", "o.csv"] {
        folder.fails(&format!("cluster points.csv --coords x,y -o {output}"), 2, &["is an input"]);
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_signal_cleans_up_unless_it_is_ignored() {
    let (folder, _) = used_folder();
    let names = folder.names();
    for (action, name, status) in
        [("default", "HUP", 129), ("ignore", "HUP", 143), ("ignore", "INT", 143)]
    {
        let mut child = start(&folder, endless_with(&folder, &format!("--{action}-signal={name}")));
        send(&child, name);
        std::thread::sleep(Duration::from_millis(200));
        let output = match status {
            129 => child.wait_with_output().unwrap(),
            _ => {
                assert!(child.try_wait().unwrap().is_none());
                signal(child, "TERM")
            }
        };
        log_of(output, status);
        assert_eq!(folder.names(), names);
    }
}

#[test]
fn an_output_link_is_followed_before_its_target_exists() {
    let folder = Folder::new();
    std::os::unix::fs::symlink("volume/o.csv", folder.path("o.csv")).unwrap();
    folder.run("cluster points.csv --coords x,y -o o.csv");
    assert!(folder.path("o.csv").is_symlink() && folder.path("volume/o.csv").is_file());
}

#[test]
fn an_input_that_changes_in_place_fails_the_job() {
    use std::io::{Read, Write};
    let folder = Folder::new();
    folder.write("in.arrow", &[random_rows((0..100_000).map(|row| row / 10))]);
    folder.run("cluster in.arrow --coords x,y --group g -o o.arrow --clusters c.arrow");
    for job in ["cluster in.arrow --coords x,y --group g", "assign in.arrow --clusters c.arrow"] {
        let mut command = folder.command(&format!("{job} -o -"));
        let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        // The full pipe holds the job still while the file is written, and its time is set back.
        child.stdout.as_mut().unwrap().read_exact(&mut [0; 10_000]).unwrap();
        let mut file = File::options().write(true).open(folder.path("in.arrow")).unwrap();
        let modified = file.metadata().unwrap().modified().unwrap();
        file.write_all(b"ARROW1").and_then(|()| file.set_modified(modified)).unwrap();
        assert!(
            log_of(child.wait_with_output().unwrap(), 1).contains("in.arrow: the file changed")
        );
    }
}

#[test]
fn a_url_is_never_a_local_path() {
    let folder = Folder::new();
    let names = folder.names();
    folder.put("jobs/job.toml", "version = 1\ncommand = 'cluster'\ninput = '../points.csv'\ncoords = 'x'\noutput = 'hdfs://127.0.0.1/o.csv'");
    for words in [
        "cluster points.csv --coords x -o hdfs://127.0.0.1/o.csv",
        "cluster points.csv --coords x -o o.csv --stats dbfs:/s.csv",
        "cluster https://127.0.0.1/points.csv --coords x -o o.csv",
        "run jobs/job.toml",
    ] {
        assert!(log_of(folder.command(words).output().unwrap(), 2).contains("URL"), "{words}");
    }
    fs::remove_file(folder.path("jobs/job.toml"))
        .and_then(|()| fs::remove_dir(folder.path("jobs")))
        .unwrap();
    assert_eq!(folder.names(), names);
    let url = format!("file://{}", folder.path("").display());
    folder.run(&format!("cluster {url}points.csv --coords x,y --group g -o {url}o%20o.arrow"));
    assert_eq!(texts(&folder.read("o o.arrow"), "cluster"), LABELS);
}
