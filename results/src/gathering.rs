//! What the outputs take from the elements of one case as its cells stream past, and from its sums.

use std::sync::Arc;

use gravfem_body::Forcing;
use gravfem_field::{
    CaseField, Columns, Component, Epoch, Extract, Extractor, FieldValue, Heading, Piece, Sampler,
    Samples, Sampling, Sites, Strained, Summed, SurfaceRows,
};
use gravfem_mesh::{Lagrange, Point};

use super::case::require;
use super::error::Result;
use super::estimate::Checks;
use super::inquiry::{Inquiry, Ticket, along_curve};
use super::places::{Origins, Places, Reading};
use super::run::Run;
use super::solved::Solved;
use super::targets::{Outputs, Read, Targets};

pub struct Gathering {
    /// As in [`Read`].
    readings: [Option<Reading>; 3],
    strains: [Option<Samples<Option<Strained>>>; 3],
    section: Option<Samples>,
    /// The field of the load alone at the probes, if they get errors.
    of_load: Option<Reading>,
    checks: Option<Checks>,
    /// Just above the stations: the load's own field, that at rest, and any reference for the first.
    above: Option<(Ticket, Ticket, Option<Ticket>)>,
    pub rows: Option<SurfaceRows>,
    /// For the maps.
    at_rest: Option<Ticket>,
    columns: Option<Columns>,
}

impl Gathering {
    pub fn begin(
        run: &Run,
        (outputs, targets): (&Outputs, &Targets),
        (solved, heading): (&Solved, &Heading),
        inquiry: &mut Inquiry,
    ) -> Self {
        let (case, options) = (run.case_of(solved), &run.options);
        let (places @ [probes, _, surface], forcing) = (targets.places(outputs), solved.forcing());
        let in_solids = |(forcing, points): (&Forcing, &Arc<[Point]>)| {
            (points.clone(), run.ball.locate_in_solids(forcing, points))
        };
        let of_surface =
            outputs.surface.as_ref().filter(|_| surface.is_some() && case.kind.deforms());
        let strained = [
            forcing.zip(probes.map(|own| &own.points)).map(in_solids),
            of_surface.map(|own| (own.read.clone(), own.inner_sites.clone())),
            forcing.zip(targets.closeup.as_ref().map(|own| &own.points)).map(in_solids),
        ];
        let with_errors = outputs.probes.as_ref().filter(|_| options.probe_columns.errors);
        let checks = solved.survey.as_ref().filter(|_| targets.is_checked).map(|survey| {
            let (surface, grid) = (outputs.surface.as_ref(), outputs.grid.as_ref());
            let read = [
                surface.map(|own| &own.places),
                outputs.probes.as_ref(),
                grid.map(|own| &own.places),
            ];
            let own = with_errors.map_or(&[][..], |places| &places.points);
            Checks::begin(run, (case, heading, survey), (read.into_iter().flatten(), own), inquiry)
        });
        let mut read = |places: &Places, component: Option<Component>| {
            let elements = component.map(|component| heading.continued(run.domain, component));
            Reading::begin(run, places, &Origins { elements, by_sums: options.by_sums }, inquiry)
        };
        let readings = places.map(|own| Some(read(own?, heading.of_elements(options.by_sums))));
        // Without a folder the probes are read for their errors alone.
        let of_load = with_errors.filter(|_| case.kind.deforms() || probes.is_none());
        let of_load = of_load.map(|own| read(own, (!options.by_sums).then_some(Component::Source)));
        let points: Vec<Point> = targets.stations.iter().map(|own| own.above).collect();
        let above = (!points.is_empty()).then(|| {
            let order = along_curve(&run.domain.frame, &points);
            let better =
                options.probe_columns.errors.then(|| inquiry.ask_reference(&points, order.clone()));
            (
                inquiry.ask_values(&points, order.clone(), better.is_some()),
                inquiry.ask_at_rest(&points, order),
                better,
            )
        });
        let at_rest = targets.maps.as_ref().map(|own| {
            let points = Vec::from_iter(own.nodes.stations.iter().map(|own| own.above));
            inquiry.ask_at_rest(&points, along_curve(&run.domain.frame, &points))
        });
        let columns = targets
            .maps
            .as_ref()
            .filter(|_| forcing.is_some_and(Forcing::heats))
            .map(|own| own.columns(run));
        let keeps_rows =
            above.is_some() || at_rest.is_some() || case.times.is_some() || solved.keeps_surface;
        let width = Lagrange::count(3, run.order()) * heading.components();
        Self {
            readings,
            strains: strained.map(|own| {
                own.map(|(points, sites)| Samples::of_strain(Sites::new(run.domain, sites), points))
            }),
            section: outputs.section.as_ref().filter(|_| targets.is_drawn).map(|section| {
                Samples::begin(
                    &section.sites,
                    &heading.continued(run.domain, Component::Total),
                    false,
                )
            }),
            of_load,
            checks,
            above,
            at_rest,
            columns,
            rows: forcing
                .filter(|_| keeps_rows)
                .map(|forcing| SurfaceRows::new(run.ball, forcing, width)),
        }
    }

    fn samplers(&mut self) -> Vec<&mut dyn Sampler> {
        let readings = self.readings.iter_mut().chain([&mut self.of_load]).flatten();
        let mut all: Vec<&mut dyn Sampler> = readings.filter_map(Reading::sampler).collect();
        all.extend(self.strains.iter_mut().flatten().map(|own| own as &mut dyn Sampler));
        all.extend(self.section.as_mut().map(|own| own as &mut dyn Sampler));
        all.extend(self.checks.iter_mut().flat_map(Checks::samplers));
        all
    }

    pub fn samplings(&mut self, cells: &[u32]) -> Vec<Sampling> {
        self.samplers().iter().map(|sampler| sampler.sampling(cells)).collect()
    }

    /// Whether it needs the values themselves on some cells.
    pub fn needs_values(&self, cells: &[u32]) -> bool {
        self.columns.is_some() || self.rows.as_ref().is_some_and(|rows| rows.has_any(cells))
    }

    /// Samples that the extract lacks are found from its values.
    pub fn add(
        &mut self,
        extractor: &Extractor,
        piece: Piece,
        Extract { values, samples, .. }: &Extract,
    ) {
        let mut own = Vec::new();
        if samples.is_empty() && !values.is_empty() {
            own.extend(
                self.samplings(piece.cells)
                    .iter()
                    .map(|sampling| extractor.sample(piece, sampling)),
            );
        }
        for (sampler, numbers) in self.samplers().into_iter().zip(samples.iter().chain(&own)) {
            sampler.absorb(piece.cells, numbers);
        }
        self.rows.iter_mut().for_each(|rows| rows.absorb(piece.cells, values));
        self.columns.iter_mut().for_each(|own| own.absorb(piece));
    }

    /// Once every cell has passed. The epoch has this one's rows.
    pub fn read(
        self,
        (run, targets): (&Run, &Targets),
        (solved, epoch): (&Solved, &Epoch),
        inquiry: &mut Inquiry,
    ) -> Result<Read> {
        require(inquiry.is_complete(), "some sums never came")?;
        let values = self.readings.map(|reading| Some(reading?.values(inquiry)));
        let is_finite = |value: &FieldValue| {
            value.gravity.iter().chain([&value.potential]).all(|x| x.is_finite())
        };
        require(
            values.iter().flatten().flatten().all(is_finite),
            "a value at a point is not finite",
        )?;
        let of_load = self.of_load.map(|reading| reading.values(inquiry));
        let at_probes = of_load.as_deref().or(values[0].as_deref()).unwrap_or_default();
        let mut estimate = self.checks.map(|checks| checks.estimate(inquiry, at_probes));
        let of_response = solved.report.deformation.as_ref().and_then(|own| own.errors.as_ref());
        estimate
            .iter_mut()
            .zip(of_response)
            .for_each(|(estimate, errors)| estimate.add_response(errors));
        let stations = self.above.map(|(own, at_rest, better)| {
            let (own, at_rest) = (inquiry.take(own), inquiry.take(at_rest));
            let errors = better.zip(solved.survey.as_ref()).map(|(better, survey)| {
                let all = targets.stations.iter().zip(&own).zip(inquiry.take(better));
                all.map(|((station, own), better)| survey.size.errors(station.above, own, &better))
                    .collect()
            });
            let field = CaseField::new(epoch.elements(run.ball), solved.sums.clone());
            field.readouts(
                &targets.stations,
                &Summed { own, errors, at_rest },
                run.options.origin,
                &|| false,
            )
        });
        Ok(Read {
            values,
            strains: self.strains.map(|own| Some(own?.values)),
            section: self.section.map(|own| own.values),
            estimate,
            stations: stations.unwrap_or_default(),
            at_rest: self.at_rest.map(|own| inquiry.take(own)).unwrap_or_default(),
            columns: self.columns,
        })
    }
}
