//! Writes an object in parts, which go up while the job goes on. An object that may replace only one
//! version goes up whole at the end, since only such a write takes a condition in every store.

use std::io;
use std::path::Path;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use futures_util::FutureExt;
use object_store::multipart::PartId;
use object_store::{PutMode, PutPayload, UpdateVersion};
use tokio::sync::Semaphore;

use super::client::{Address, Purpose};
use super::requests::{Pending, block_on, in_turn, noted, start, wait};
use crate::error::{Error, Result};
use crate::io::place::{self, Sent, Version};
use crate::lock::locked;

/// Stores take 10,000 parts of 5 MiB to 5 GiB. Ours double after every so many, which allows
/// terabytes, and below some gigabytes still suits the stores that want equal parts.
const FIRST_PART_BYTES: usize = 8 << 20;
const PARTS_OF_ONE_SIZE: usize = 1000;
/// A larger object goes up in parts, without its condition. A higher limit holds more of it in memory.
const MOST_WHOLE_BYTES: usize = 1 << 30;
/// Giving up must not take long, whatever has become of the store.
const ABORT_TIME: Duration = Duration::from_secs(10);

fn part_bytes(number: usize) -> usize {
    FIRST_PART_BYTES << (number / PARTS_OF_ONE_SIZE).min(9)
}

/// The memory for parts that are on their way, in kibibytes.
#[derive(Clone)]
pub(super) struct Room {
    free: Arc<Semaphore>,
    size: usize,
}

impl Room {
    pub fn new(bytes: usize) -> Self {
        let size = (bytes >> 10).max(1);
        Self { free: Arc::new(Semaphore::new(size)), size }
    }
}

#[derive(Default)]
struct State {
    buffer: Vec<u8>,
    /// While there is one, the buffer has all of the object.
    condition: Option<PutMode>,
    parts: Vec<Pending<PartId>>,
    /// How many of them are known to have arrived.
    arrived: usize,
    /// Its completion or its abort.
    end: Option<Pending<()>>,
}

pub(super) struct Upload {
    answers: Address,
    patient: Address,
    id: Pending<String>,
    room: Room,
    state: Mutex<State>,
}

/// The condition that a version is still there, if the store has named it.
fn condition_of(version: &Version) -> Option<PutMode> {
    match version.clone() {
        Version::Missing => Some(PutMode::Create),
        Version::Object { tag: e_tag @ Some(_), generation: version } => {
            Some(PutMode::Update(UpdateVersion { e_tag, version }))
        }
        Version::Object { .. } | Version::File(_) => None,
    }
}

/// Writes a whole object on a condition, or without it in a store that has no conditional writes.
async fn put_if(own: &Address, bytes: PutPayload, condition: PutMode) -> Result<()> {
    use object_store::Error::{AlreadyExists, NotImplemented, Precondition};
    let put = |mode: PutMode| in_turn(own.client.put_opts(&own.key, bytes.clone(), mode.into()));
    let outcome = match put(condition).await {
        Err(Precondition { .. } | AlreadyExists { .. }) => return Err(place::replaced(&own.path)),
        Err(NotImplemented { .. }) => put(PutMode::Overwrite).await,
        Err(error) if error.to_string().contains("status code: 501") => {
            put(PutMode::Overwrite).await
        }
        outcome => outcome,
    };
    outcome.map(drop).map_err(|error| own.failure("write", &error))
}

impl Upload {
    /// Even for a whole object it begins an upload in parts, which shows early whether it may write.
    pub fn begin(path: &Path, replaces: Option<&Version>, room: Room) -> Result<Self> {
        let (answers, patient) =
            (Address::of(path, Purpose::Answers)?, Address::of(path, Purpose::Parts)?);
        let own = answers.clone();
        let id = start(in_turn(async move {
            own.client
                .create_multipart(&own.key)
                .await
                .map_err(|error| own.failure("write", &error))
        }));
        let state = State { condition: replaces.and_then(condition_of), ..State::default() };
        Ok(Self { answers, patient, id, room, state: Mutex::new(state) })
    }

    /// Sends a part as soon as there is room for it. The state is not locked meanwhile, so that a
    /// signal can abort the upload.
    fn send(&self, bytes: Vec<u8>) -> Result<()> {
        let needed = (bytes.len() >> 10).clamp(1, self.room.size) as u32;
        let room = block_on(async {
            self.room.free.clone().acquire_many_owned(needed).await.map_err(Error::data)
        })?;
        let mut state = locked(&self.state);
        while let Some(outcome) =
            state.parts.get(state.arrived).and_then(|part| part.clone().now_or_never())
        {
            outcome?;
            state.arrived += 1;
        }
        if state.end.is_some() {
            return Ok(());
        }
        let (own, id, number) = (self.patient.clone(), self.id.clone(), state.parts.len());
        state.parts.push(start(async move {
            let (id, _room) = (id.await?, room);
            in_turn(own.client.put_part(&own.key, &id, number, bytes.into()))
                .await
                .map_err(|error| own.failure("write", &error))
        }));
        Ok(())
    }
}

impl place::Upload for Upload {
    fn write(&self, mut bytes: &[u8]) -> io::Result<()> {
        let mut state = locked(&self.state);
        if state.condition.is_some() {
            state.buffer.extend_from_slice(bytes);
            if state.buffer.len() <= MOST_WHOLE_BYTES {
                return Ok(());
            }
            state.condition = None;
            let all = std::mem::take(&mut state.buffer);
            drop(state);
            return self.write(&all);
        }
        drop(state);
        while !bytes.is_empty() {
            let mut state = locked(&self.state);
            let size = part_bytes(state.parts.len());
            let (now, later) = bytes.split_at(bytes.len().min(size - state.buffer.len()));
            if !state.parts.is_empty() {
                let missing = size - state.buffer.len();
                state.buffer.reserve_exact(missing);
            }
            state.buffer.extend_from_slice(now);
            let full = (state.buffer.len() == size).then(|| std::mem::take(&mut state.buffer));
            drop(state);
            full.map_or(Ok(()), |part| self.send(part)).map_err(noted)?;
            bytes = later;
        }
        Ok(())
    }

    fn flush(&self) -> Sent {
        let mut state = locked(&self.state);
        let is_in_parts = state.condition.is_none();
        let rest = if is_in_parts { std::mem::take(&mut state.buffer) } else { Vec::new() };
        drop(state);
        let sent = if rest.is_empty() { Ok(()) } else { self.send(rest) };
        let (id, parts) = (self.id.clone(), locked(&self.state).parts.clone());
        Box::new(move || {
            sent.and_then(|()| wait(id))
                .and_then(|_| parts.into_iter().try_for_each(|part| wait(part).map(drop)))
        })
    }

    fn complete(&self) -> Sent {
        let mut state = locked(&self.state);
        let (own, id, parts) = (self.patient.clone(), self.id.clone(), state.parts.clone());
        let whole = state.condition.take().map(|mode| (std::mem::take(&mut state.buffer), mode));
        let end = start(async move {
            if let Some((bytes, condition)) = whole {
                put_if(&own, bytes.into(), condition).await?;
                let id = id.await?;
                _ = tokio::time::timeout(ABORT_TIME, own.client.abort_multipart(&own.key, &id))
                    .await;
                return Ok(());
            }
            let (id, parts) = (id.await?, futures_util::future::try_join_all(parts).await?);
            let completed = in_turn(own.client.complete_multipart(&own.key, &id, parts)).await;
            completed.map(drop).map_err(|error| own.failure("write", &error))
        });
        state.end = Some(end.clone());
        Box::new(move || wait(end))
    }

    fn abort(&self) -> Sent {
        let mut state = locked(&self.state);
        let (own, id, earlier) = (self.answers.clone(), self.id.clone(), state.end.take());
        let abort = async move {
            if let Some(earlier) = earlier
                && earlier.await.is_ok()
            {
                return Ok(());
            }
            own.client
                .abort_multipart(&own.key, &id.await?)
                .await
                .map_err(|error| own.failure("abort", &error))
        };
        // Whatever comes of it, it is not tried again.
        let end =
            start(
                async move { tokio::time::timeout(ABORT_TIME, abort).await.map(drop).or(Ok(())) },
            );
        state.end = Some(end.clone());
        Box::new(move || wait(end))
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_parts_of_one_upload_hold_terabytes() {
        let sizes = || (0..10_000).map(|number| super::part_bytes(number) as u64);
        assert!(sizes().all(|size| (5 << 20..=5 << 30).contains(&size)));
        assert!(sizes().sum::<u64>() > 5 << 40);
    }
}
