-- Batches: how each job of the sweep works through its rows, so that no row and no backlog holds up the rest.


-- Internal ----------------------------------------------------------------------------------------------------

-- Hands these ids to `p_step`, a function that takes some of them and returns how many it has done.
--
-- One row that raises an error, or that someone keeps locked, must not undo the work on the others at every sweep. So
-- when a step fails, or waits 300 ms for a lock, its ids are tried again one by one, and the one at fault is skipped.
-- Guarded by `every_job_passes_over_a_row_that_it_cannot_handle_and_reports_it` and
-- `a_row_that_waits_for_a_lock_is_passed_over_too`.
--
-- The caller holds the locks of all these rows until it commits, and a person's decision may be waiting for one of
-- them. So a batch stops after a second. It can stop only between steps, which is why a step gets few ids at first, and
-- more only while the steps are quick. Guarded by `a_job_whose_rows_are_all_slow_keeps_what_it_has_done`.
--
-- Answers {done, failed, more}. The sweep gives the `failed` ids back to its next batch, as `p_skip`. `p_has_more`
-- says that the caller has left rows for that batch.
create or replace function agents.run_batch(p_step regproc, p_ids uuid[], p_has_more boolean)
returns jsonb language plpgsql set lock_timeout = '300ms' as $$
declare
    v_stop_at timestamptz := clock_timestamp() + interval '1 second';
    v_place integer := 1;
    v_size integer := 16;
    v_singly_until integer := 0;
    v_began timestamptz;
    v_ids uuid[];
    v_count integer;
    v_done integer := 0;
    v_failed uuid[] := '{}';
begin
    while v_place <= cardinality(p_ids) and (v_place = 1 or clock_timestamp() < v_stop_at) loop
        v_ids := p_ids[v_place : v_place + case when v_place <= v_singly_until then 0 else v_size - 1 end];
        v_began := clock_timestamp();
        begin
            execute format('select %s($1)', p_step) into v_count using v_ids;
            v_done := v_done + v_count;
        exception when others then
            if cardinality(v_ids) > 1 then
                v_singly_until := v_place + cardinality(v_ids) - 1;
                continue;
            end if;
            -- The message of a data error may quote a request's inputs, which must not reach the log, so it is left
            -- out.
            raise warning '% failed on %: % (%)',
                p_step, v_ids[1], case when sqlstate ^@ '22' then 'a data error' else sqlerrm end, sqlstate;
            v_failed := v_failed || v_ids;
        end;
        v_place := v_place + cardinality(v_ids);
        v_size := case when clock_timestamp() < v_began + interval '0.1 seconds'
            then least(v_size * 2, 100) else greatest(v_size / 2, 1) end;
    end loop;
    return jsonb_build_object('done', v_done, 'failed', v_failed, 'more', p_has_more or v_place <= cardinality(p_ids));
end
$$;

-- The workspaces in a random order. In a fixed order, the first workspace with a large backlog would fill every batch,
-- and those after it would wait until it was done. Guarded by
-- `one_workspaces_backlog_of_timeouts_or_reminders_does_not_stand_before_anothers`.
create or replace function agents.shuffled_workspaces()
returns uuid[] language plpgsql as $$
begin
    return array(select id from agents.ai_lensers order by random());
end
$$;
