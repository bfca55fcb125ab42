//! Every public path of the last release. The check is that this file compiles.

#![expect(unused_imports, reason = "naming them is the test")]

const _: () = {
    use eegmon_acquisition::{
        Amplifier, Annotation, Block, Channel, Error, Found, Gap, Link, Origin, Reading, Reference,
        Run, Source, StreamInfo, disambiguate, uptime,
    };
};
const _: () = {
    use eegmon_acquisition::ble::{Kind, check, list, open};
};
const _: () = {
    use eegmon_acquisition::cyton::{Board, count_of};
};
const _: () = {
    use eegmon_acquisition::edf::{EdfFile, GAP_ANNOTATION};
};
const _: () = {
    use eegmon_acquisition::emulator::{Emission, Emulator, EmulatorOptions, Model};
};
const _: () = {
    use eegmon_acquisition::lsl::{list, open};
};
const _: () = {
    use eegmon_acquisition::serial::{Kind, ReferenceMonitor, Settings, list, open};
};
const _: () = {
    use eegmon_acquisition::sim::{Scenario, Simulator};
};
const _: () = {
    use eegmon_acquisition::text::{TextFile, normalize, open_decoded, parse_number};
};
const _: () = {
    use eegmon_acquisition::wire::{Decoder, Output, Protocol};
};
const _: () = {
    use eegmon_analysis::{
        Analyzer, BandMeter, Blend, ChannelSecond, Confusion, EPOCH_S, Epoch, Finding, Input,
        Intake, Lead, Modality, Montage, Quality, Reason, Second, Selection, Site, Slice,
        eeg_inputs, narrow,
    };
};
const _: () = {
    use eegmon_analysis::alarm::{
        AUDIO_PAUSE_S, Alarm, AlarmKind, Alarms, Health, InvalidLimits, Limits, Priority, Profile,
        Sound, Trouble,
    };
};
const _: () = {
    use eegmon_analysis::bci::{
        Agreement, Course, Decision, Decoder, Direction, Goal, Point, Study, Trial, TrialMeter,
        shuffled_rounds,
    };
};
const _: () = {
    use eegmon_analysis::depth::{
        Depth, DepthFeatures, DepthLabel, DepthMethod, DepthScores, DepthTask, DepthWeights,
    };
};
const _: () = {
    use eegmon_analysis::dsp::{Band, BandPowers, Conditioner, Mains, Passband, Resampler};
};
const _: () = {
    use eegmon_analysis::forecast::{
        Evaluation, Forecast, Forecaster, Frame, FrameMeter, Method, Network, PLANES, Patient,
        Protocol, Scores, Shortfall, Timing, lead_place, wilcoxon_p,
    };
};
const _: () = {
    use eegmon_analysis::model::{
        Card, Kind, Model, ModelError, Models, Personal, Provenance, Standalone,
    };
};
const _: () = {
    use eegmon_analysis::recipe::{
        Cases, Descent, Extractor, Perceptron, Pipeline, Reader, Recipe, RecipeError, Split,
        count_motifs,
    };
};
const _: () = {
    use eegmon_analysis::seizure::{
        EventCounts, Seizure, SeizureEvent, SeizureFeatures, SeizureMethod, SeizureScores,
        SeizureTask,
    };
};
const _: () = {
    use eegmon_analysis::sleep::{
        Committees, FEATURE_NAMES, Sleep, SleepFeatures, SleepMethod, SleepParameters, SleepScores,
        SleepTask, SleepWeights, Stage, Stagings,
    };
};
const _: () = {
    use eegmon_analysis::training::{
        Example, Measurements, Meter, Method, Progress, Task, TaskKind, TooLittleData, Trained,
        TrainingError,
    };
};
const _: () = {
    use eegmon_store::{
        Anchor, Batch, Clock, Correction, Corrections, DepthTimes, Dialect, Draft, Entry, Error,
        Event, EventKind, Excerpt, Export, Format, Header, Moment, QualityChange, Replay, Ruling,
        SeizureCounts, Session, Staging, State, Summary, Trend, Verdict, Writer, inputs,
        parse_duration,
    };
};
const _: () = {
    use eegmon_store::text::{elapsed, printable};
};
const _: () = {
    use eegmon_tui::{
        Bulletin, Call, Colors, Command, Cue, Dispatch, Drill, Exercise, Exit, Impedances, Inbox,
        MAX_PAGE_S, MIN_COLUMNS, MIN_ROWS, Message, Phase, Recorders, Settings, Status, Tell,
        Theme, Trend, Update, Whereabouts, marker_text, review, ward, watch,
    };
};
