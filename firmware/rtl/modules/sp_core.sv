// The whole design: frames in, one result word a frame out, in order, with a control port beside.
// All members run in lockstep from one sequencer. The generated top sets every parameter.

`default_nettype none

module sp_core #(
    parameter int MEMBERS         = 1,     // networks in the ensemble
    parameter int TARGETS         = 2,     // quantities that each network estimates
    parameter int CLASSES         = 0,     // a bit for each of them that is decided as yes or no
    parameter int SAMPLES         = 64,    // samples in a frame
    parameter int BEAT_SAMPLES    = 1,     // samples in one transfer of the sample port
    parameter int SAMPLE_BITS     = 12,    // the ADC's width
    parameter bit SAMPLE_SIGNED   = 1'b0,  // samples are two's complement
    parameter int FIRST_COLUMN    = 0,     // where a frame starts in its first row
    parameter int QUEUE_BITS      = 1,     // log2 of the events held between the two stream ports
    parameter int LANES           = 2,     // outputs that a member computes at a time
    parameter int WIDTH           = 1,     // inputs that a lane takes each cycle; a power of two
    parameter int WEIGHT_BITS     = 8,     // width of a stored weight
    parameter int ACTIVATION_BITS = 8,     // width of a hidden layer's output
    parameter int OPERAND_BITS    = 8,     // width of a multiplier's unsigned input
    parameter int DIGITS          = 2,     // passes that a sample takes, OPERAND_BITS at a time
    parameter bit PACKED          = 1'b0,  // two weights share a multiplier; see sp_dot
    parameter int GUARD_BITS      = 0,     // spare bits between the two packed products
    parameter bit PAIRED          = 1'b0,  // two inputs share a multiplier; see sp_dot
    parameter int SUM_BITS        = 24,    // width of an accumulator
    parameter int SHIFT_BITS      = 4,     // width of a requantizer's shift
    parameter int LIFT            = 0,     // bits by which a lifted layer's sums move up before the bias
    parameter int OUTPUT_BITS     = 16,    // width of a member's mean and log-variance
    parameter int FRACTION_BITS   = 11,    // how many of those bits are fractional
    parameter int LOG_OFFSET      = 0,     // scales a member's variance; see sp_combiner
    parameter bit PIPELINED       = 1'b0,  // the combiner is sp_pipelined_combiner
    parameter int ACTIVATION_ROWS = 2,     // depth of each member's activation memory
    parameter int PAGE_BITS       = 1,     // address bits within a page of weights; see sp_plain_bank
    parameter bit FOLDED          = 1'b0,  // weights also fill the block RAMs' spare bits; see sp_store
    parameter     BIAS_STYLE      = "auto",  // what the bias memory is built from; see sp_ram
    parameter int FRAME_ROW_BITS  = 6,     // address bits of the rows of one frame
    parameter int STEP_BITS       = 1,     // width of a job's step count
    parameter int WORD_COUNT_BITS = 1,     // width of the count of words that a job emits
    parameter int JOBS            = 2,     // jobs in the program
    parameter     PROGRAM         = 0,     // the jobs; see sp_program
    parameter int CYCLES          = 2,     // that they take together
    parameter int OVERLAP         = 0,     // cycles after which a second event may start; see sp_sequencer
    parameter bit PROTECT         = 1'b0,  // correct memory upsets, and triplicate the control state
    parameter bit PRELOADED       = 1'b0,  // the bitstream fills the memories
    parameter     MEMORY_DIR      = "",    // the folder of the .mem files that it fills them from
    parameter int MEMORIES        = 2,     // weights, biases, and those of sp_linear and sp_novelty

    parameter int LINEAR_LANES        = 0,            // shared filters computed at a time; 0 if there are none
    parameter int LINEAR_WIDTH        = 1,            // samples that each of them takes in a cycle
    parameter bit LINEAR_PAIRED       = 1'b0,         // two of those samples share a multiplier
    parameter int LINEAR_STEPS        = 0,            // cycles in one of their passes
    parameter int LINEAR_WEIGHT_BITS  = 0,            // width of their weights
    parameter int LINEAR_SUM_BITS     = 0,            // width of their accumulators
    parameter int BYPASS_SHIFT        = 0,            // bits by which a filter's code moves up into a mean
    parameter int MEMBER_SAMPLES      = SAMPLES,      // values that a member reads: the filters' codes, or samples
    parameter int MEMBER_SAMPLE_BITS  = SAMPLE_BITS,  // their width
    parameter int NOVELTY_LANES       = 0,            // sums that the novelty test has under way; 0 if there is none
    parameter int NOVELTY_WIDTH       = 1,            // samples that it takes in a cycle
    parameter bit NOVELTY_PAIRED      = 1'b0,         // two of them share a multiplier
    parameter int NOVELTY_PASSES      = 0,            // its passes over a frame
    parameter int NOVELTY_STEPS       = 0,            // cycles in one of them
    parameter int NOVELTY_SUM_BITS    = 0,            // width of its accumulators
    parameter bit NOVELTY_OVERLAPS    = 1'b0,         // it ends before the members can, so they need not wait
    parameter int CALIBRATION_BITS    = TARGETS * (CLASSES != 0 ? 160 : 128) + (NOVELTY_LANES > 0 ? 32 : 0),  // derived

    parameter logic [     32*MEMORIES-1:0] MEMORY_BANKS = {MEMORIES{32'd1}},  // words in a row of each memory
    parameter logic [     32*MEMORIES-1:0] MEMORY_ROWS  = {MEMORIES{32'd2}},  // the depth of each, the first lowest
    parameter logic [     32*MEMORIES-1:0] SIGNATURES   = '0,  // of what each starts with; see sp_memory_check
    parameter logic [                31:0] DESIGN_ID    = '0,  // names the layout that an image must have
    parameter logic [                31:0] CHECKSUM     = '0,  // of the built-in model
    parameter logic [CALIBRATION_BITS-1:0] CALIBRATION  = '0   // of the built-in model; see sp_registers
) (
    input  wire                       clk_i,
    input  wire                       rst_ni,

    input  wire [16*BEAT_SAMPLES-1:0] sample_tdata_i,
    input  wire                       sample_tlast_i,
    input  wire                       sample_tvalid_i,
    output wire                       sample_tready_o,

    output wire [  32+80*TARGETS-1:0] result_tdata_o,
    output wire                       result_tlast_o,
    output wire                       result_tvalid_o,
    input  wire                       result_tready_i,

    input  wire [                7:0] awaddr_i,
    input  wire                       awvalid_i,
    output wire                       awready_o,
    input  wire [               31:0] wdata_i,
    input  wire [                3:0] wstrb_i,
    input  wire                       wvalid_i,
    output wire                       wready_o,
    output wire [                1:0] bresp_o,
    output wire                       bvalid_o,
    input  wire                       bready_i,
    input  wire [                7:0] araddr_i,
    input  wire                       arvalid_i,
    output wire                       arready_o,
    output wire [               31:0] rdata_o,
    output wire [                1:0] rresp_o,
    output wire                       rvalid_o,
    input  wire                       rready_i
);

  localparam int MEMBER_WEIGHT_BITS = LANES * WIDTH * WEIGHT_BITS;
  localparam int MEMBER_OUTPUT_BITS = 2 * TARGETS * OUTPUT_BITS;
  localparam int WEIGHT_BANKS = MEMORY_BANKS[0+:32], WEIGHT_ROWS = MEMORY_ROWS[0+:32];
  localparam int BIAS_BANKS = MEMORY_BANKS[32+:32], BIAS_ROWS = MEMORY_ROWS[32+:32];
  localparam int MEMBER_BIAS_BITS = 32 * BIAS_BANKS / MEMBERS;
  localparam int CODE_BITS = ACTIVATION_BITS > OUTPUT_BITS ? ACTIVATION_BITS : OUTPUT_BITS;
  localparam int ROW_BITS = $clog2(ACTIVATION_ROWS);
  localparam int READ_ROW_BITS = ROW_BITS > FRAME_ROW_BITS ? ROW_BITS : FRAME_ROW_BITS;
  localparam int WEIGHT_ROW_BITS = $clog2(WEIGHT_ROWS);
  localparam int BIAS_ROW_BITS = $clog2(BIAS_ROWS);
  localparam bit LINEAR = LINEAR_LANES > 0, NOVELTY = NOVELTY_LANES > 0;

  // Events counted at points along their way, modulo twice the length of the queue. An event is
  // admitted when the first unit starts on it; from then on it is finished with the same model.
  wire [QUEUE_BITS:0] received, admitted, started, finished, delivered;
  wire [QUEUE_BITS-1:0] finishing_slot = finished[QUEUE_BITS-1:0];

  // ---- Control port

  sp_types::host_t host;
  sp_types::reply_t weights_reply, biases_reply, linear_reply, novelty_reply;
  wire host_read, host_write, host_refused, run, checking, memory_error, frame_open, frame_overrun, queue_full;
  wire [7:0] host_address;
  wire [31:0] host_data, register_data;
  wire [CALIBRATION_BITS-1:0] calibration;

  sp_axil #(.PROTECT(PROTECT)) u_axil (
      .clk_i, .rst_ni,
      .awaddr_i, .awvalid_i, .awready_o, .wdata_i, .wstrb_i, .wvalid_i, .wready_o, .bresp_o, .bvalid_o, .bready_i,
      .araddr_i, .arvalid_i, .arready_o, .rdata_o, .rresp_o, .rvalid_o, .rready_i,
      .hold_i(checking), .read_o(host_read), .write_o(host_write), .address_o(host_address), .data_o(host_data),
      .data_i(register_data), .refused_i(host_refused)
  );

  sp_registers #(
      .TARGETS(TARGETS), .NOVELTY(NOVELTY), .CLASSES(CLASSES), .MEMORIES(MEMORIES), .MEMORY_BANKS(MEMORY_BANKS),
      .MEMORY_ROWS(MEMORY_ROWS), .DESIGN_ID(DESIGN_ID), .PROTECT(PROTECT), .PRELOADED(PRELOADED),
      .CHECKSUM(CHECKSUM), .CALIBRATION(CALIBRATION)
  ) u_registers (
      .clk_i, .rst_ni,
      .read_i(host_read), .write_i(host_write), .address_i(host_address), .data_i(host_data),
      .data_o(register_data), .refused_o(host_refused),
      .engine_idle_i(admitted == finished), .run_o(run), .checking_o(checking), .host_o(host),
      .reply_i(weights_reply | biases_reply | linear_reply | novelty_reply), .calibration_o(calibration),
      .memory_error_o(memory_error),
      .frame_open_i(frame_open), .frame_overrun_i(frame_overrun), .queue_full_i(queue_full),
      .output_blocked_i(result_tvalid_o && !result_tready_i),
      .delivered_i(result_tvalid_o && result_tready_i), .delivered_status_i(result_tdata_o[5:0])
  );

  // ---- Frames

  sp_types::sample_t sample, member_sample;
  wire clipped, short_frame, long_frame;

  sp_input #(
      .SAMPLES(SAMPLES), .SAMPLE_BITS(SAMPLE_BITS), .SAMPLE_SIGNED(SAMPLE_SIGNED), .QUEUE_BITS(QUEUE_BITS),
      .BEAT_SAMPLES(BEAT_SAMPLES), .PROTECT(PROTECT)
  ) u_input (
      .clk_i, .rst_ni,
      .tdata_i(sample_tdata_i), .tlast_i(sample_tlast_i), .tvalid_i(sample_tvalid_i), .tready_o(sample_tready_o),
      .hold_i(checking), .frame_open_o(frame_open), .overrun_o(frame_overrun), .full_o(queue_full),
      .delivered_i(delivered), .received_o(received), .sample_o(sample),
      .status_slot_i(finishing_slot), .clipped_o(clipped), .short_o(short_frame), .long_o(long_frame)
  );

  // ---- What the members share. Both units work on a frame at once, and the members follow.

  wire [QUEUE_BITS:0] linear_started, filtered;
  wire [TARGETS*32-1:0] bypass;
  wire [TARGETS-1:0] combined;
  wire members_may_start, novel;
  wire unused_counts = ^{linear_started, started};  // each is needed only with some of the units

  generate
    if (NOVELTY) begin : g_novelty
      wire [QUEUE_BITS:0] judged;
      assign members_may_start = (NOVELTY_OVERLAPS ? admitted : judged) != started;

      sp_novelty #(
          .SAMPLES(SAMPLES), .SAMPLE_BITS(SAMPLE_BITS), .LANES(NOVELTY_LANES), .PASSES(NOVELTY_PASSES),
          .STEPS(NOVELTY_STEPS), .SUM_BITS(NOVELTY_SUM_BITS), .QUEUE_BITS(QUEUE_BITS), .PROTECT(PROTECT),
          .MEMORY(MEMORIES - 3), .PRELOADED(PRELOADED), .MEMORY_DIR(MEMORY_DIR),
          .SIGNATURES(SIGNATURES[32*(MEMORIES-3)+:96]), .BEAT_SAMPLES(BEAT_SAMPLES), .WIDTH(NOVELTY_WIDTH),
          .PAIRED(NOVELTY_PAIRED)
      ) u_novelty (
          .clk_i, .rst_ni, .host_i(host), .reply_o(novelty_reply), .sample_i(sample), .run_i(run),
          .received_i(received), .started_o(admitted), .judged_o(judged),
          .threshold_i(calibration[TARGETS*128+:32]), .novel_slot_i(finishing_slot), .novel_o(novel)
      );

`ifndef SYNTHESIS
      always_ff @(posedge clk_i) begin
        if (rst_ni && combined != '0) assert (judged != finished);
      end
`endif
    end else begin : g_no_novelty
      assign members_may_start = LINEAR || run;
      assign admitted = linear_started;
      assign {novelty_reply, novel} = '0;
    end

    if (LINEAR) begin : g_linear
      sp_linear #(
          .FILTERS(MEMBER_SAMPLES), .TARGETS(TARGETS), .BYPASS_SHIFT(BYPASS_SHIFT), .SAMPLES(SAMPLES),
          .SAMPLE_BITS(SAMPLE_BITS), .LANES(LINEAR_LANES), .STEPS(LINEAR_STEPS), .WEIGHT_BITS(LINEAR_WEIGHT_BITS),
          .SUM_BITS(LINEAR_SUM_BITS), .CODE_BITS(MEMBER_SAMPLE_BITS), .QUEUE_BITS(QUEUE_BITS), .PROTECT(PROTECT),
          .MEMORY(2), .PRELOADED(PRELOADED), .MEMORY_DIR(MEMORY_DIR), .SIGNATURE(SIGNATURES[64+:32]),
          .BEAT_SAMPLES(BEAT_SAMPLES), .WIDTH(LINEAR_WIDTH), .PAIRED(LINEAR_PAIRED)
      ) u_linear (
          .clk_i, .rst_ni, .host_i(host), .reply_o(linear_reply), .sample_i(sample), .run_i(NOVELTY || run),
          .received_i(NOVELTY ? admitted : received), .started_o(linear_started), .filtered_o(filtered),
          .sample_o(member_sample), .bypass_slot_i(finishing_slot), .bypass_o(bypass)
      );
    end else begin : g_no_linear
      assign linear_started = started;
      assign filtered = received;
      assign member_sample = sample;
      assign {linear_reply, bypass} = '0;
    end
  endgenerate

  wire [QUEUE_BITS-1:0] frame_slot;
  wire [FRAME_ROW_BITS-1:0] frame_row;
  wire [WIDTH*MEMBER_SAMPLE_BITS-1:0] samples;

  sp_frames #(
      .SAMPLES(MEMBER_SAMPLES), .SAMPLE_BITS(MEMBER_SAMPLE_BITS), .WIDTH(WIDTH), .FIRST_COLUMN(FIRST_COLUMN),
      .BEAT_SAMPLES(LINEAR ? 1 : BEAT_SAMPLES), .ROW_BITS(FRAME_ROW_BITS), .QUEUE_BITS(QUEUE_BITS), .PROTECT(PROTECT)
  ) u_frames (
      .clk_i, .rst_ni, .sample_i(member_sample), .read_slot_i(frame_slot), .read_row_i(frame_row), .samples_o(samples)
  );

  // ---- Schedule. `issue` leaves the sequencer in one cycle; the plain names are in time for the members.

  sp_types::issue_t issue;
  wire read_weights, read_biases;
  wire [WEIGHT_ROW_BITS-1:0] weight_row;
  wire [BIAS_ROW_BITS-1:0] bias_row;
  wire [ROW_BITS-1:0] read_row, write_row;
  wire from_frame, clear, next_digit, capture, lifted, write, is_output, ends_event;
  wire [WIDTH*OPERAND_BITS-1:0] frame;
  wire [CODE_BITS-1:0] offset, limit;

  sp_sequencer #(
      .JOBS(JOBS), .STEP_BITS(STEP_BITS), .READ_ROW_BITS(READ_ROW_BITS), .WRITE_ROW_BITS(ROW_BITS),
      .WEIGHT_ROW_BITS(WEIGHT_ROW_BITS), .BIAS_ROW_BITS(BIAS_ROW_BITS), .WORD_COUNT_BITS(WORD_COUNT_BITS),
      .QUEUE_BITS(QUEUE_BITS), .PROTECT(PROTECT), .PROGRAM(PROGRAM), .CYCLES(CYCLES), .OVERLAP(OVERLAP)
  ) u_sequencer (
      .clk_i, .rst_ni, .run_i(members_may_start), .received_i(filtered), .started_o(started),
      .step_o(read_weights), .weight_row_o(weight_row), .issue_o(issue)
  );

  sp_steering #(
      .WIDTH(WIDTH), .SAMPLE_BITS(MEMBER_SAMPLE_BITS), .OPERAND_BITS(OPERAND_BITS), .DIGITS(DIGITS),
      .CODE_BITS(CODE_BITS), .QUEUE_BITS(QUEUE_BITS), .FRAME_ROW_BITS(FRAME_ROW_BITS),
      .ROW_BITS(ROW_BITS), .BIAS_ROW_BITS(BIAS_ROW_BITS), .PROTECT(PROTECT)
  ) u_steering (
      .clk_i, .rst_ni, .issue_i(issue),
      .frame_slot_o(frame_slot), .frame_row_o(frame_row), .samples_i(samples),
      .read_bias_o(read_biases), .bias_row_o(bias_row),
      .read_row_o(read_row), .from_frame_o(from_frame), .frame_o(frame), .clear_o(clear),
      .next_digit_o(next_digit), .capture_o(capture), .lifted_o(lifted), .offset_o(offset), .limit_o(limit),
      .write_o(write), .is_output_o(is_output), .write_row_o(write_row), .ends_event_o(ends_event)
  );

  // ---- Parameters

  wire [32*WEIGHT_BANKS-1:0] weights;
  wire [32*BIAS_BANKS-1:0] biases;
  wire unused_padding = ^weights;

  sp_store #(
      .MEMORY(0), .BANKS(WEIGHT_BANKS), .ROWS(WEIGHT_ROWS), .PAGE_BITS(PAGE_BITS), .PROTECT(PROTECT),
      .PRELOADED(PRELOADED), .IMAGE_PREFIX({MEMORY_DIR, "/weights_"}), .SIGNATURE(SIGNATURES[0+:32]),
      .FOLDED(FOLDED)
  ) u_weights (
      .clk_i, .rst_ni, .read_i(read_weights), .row_i(weight_row), .data_o(weights), .host_i(host),
      .reply_o(weights_reply)
  );

  sp_store #(
      .MEMORY(1), .BANKS(BIAS_BANKS), .ROWS(BIAS_ROWS), .PROTECT(PROTECT), .PRELOADED(PRELOADED),
      .IMAGE_PREFIX({MEMORY_DIR, "/biases_"}), .SIGNATURE(SIGNATURES[32+:32]),
      .STYLE(BIAS_STYLE)
  ) u_biases (
      .clk_i, .rst_ni, .read_i(read_biases), .row_i(bias_row), .data_o(biases), .host_i(host), .reply_o(biases_reply)
  );

  // ---- Members, combiner, results

  wire [MEMBERS*MEMBER_OUTPUT_BITS-1:0] outputs;

  genvar m;
  generate
    for (m = 0; m < MEMBERS; m++) begin : g_member
      sp_member #(
          .LANES(LANES), .WIDTH(WIDTH), .WEIGHT_BITS(WEIGHT_BITS), .OPERAND_BITS(OPERAND_BITS), .DIGITS(DIGITS),
          .PACKED(PACKED), .GUARD_BITS(GUARD_BITS), .SUM_BITS(SUM_BITS), .SHIFT_BITS(SHIFT_BITS), .LIFT(LIFT),
          .ACTIVATION_BITS(ACTIVATION_BITS), .ACTIVATION_ROWS(ACTIVATION_ROWS), .OUTPUTS(2 * TARGETS),
          .OUTPUT_BITS(OUTPUT_BITS), .CODE_BITS(CODE_BITS), .PAIRED(PAIRED), .PROTECT(PROTECT)
      ) u_member (
          .clk_i, .rst_ni, .read_row_i(read_row), .from_frame_i(from_frame), .frame_i(frame),
          .weights_i(weights[m*MEMBER_WEIGHT_BITS+:MEMBER_WEIGHT_BITS]),
          .clear_i(clear), .next_digit_i(next_digit), .capture_i(capture), .lifted_i(lifted),
          .biases_i(biases[m*MEMBER_BIAS_BITS+:MEMBER_BIAS_BITS]), .offset_i(offset), .limit_i(limit),
          .write_i(write), .is_output_i(is_output), .write_row_i(write_row),
          .outputs_o(outputs[m*MEMBER_OUTPUT_BITS+:MEMBER_OUTPUT_BITS])
      );
    end
  endgenerate

  wire [31:0] mean;
  wire [47:0] variance;
  wire flagged, saturated;

  generate
    if (PIPELINED) begin : g_pipelined
      sp_pipelined_combiner #(
          .MEMBERS(MEMBERS), .TARGETS(TARGETS), .OUTPUT_BITS(OUTPUT_BITS), .FRACTION_BITS(FRACTION_BITS),
          .LOG_OFFSET(LOG_OFFSET), .BYPASS(LINEAR), .PROTECT(PROTECT)
      ) u_combiner (
          .clk_i, .rst_ni, .start_i(ends_event), .outputs_i(outputs), .calibration_i(calibration[TARGETS*128-1:0]),
          .bypass_i(bypass),
          .valid_o(combined), .mean_o(mean), .variance_o(variance), .flagged_o(flagged), .saturated_o(saturated)
      );
    end else begin : g_serial
      sp_combiner #(
          .MEMBERS(MEMBERS), .TARGETS(TARGETS), .OUTPUT_BITS(OUTPUT_BITS), .FRACTION_BITS(FRACTION_BITS),
          .LOG_OFFSET(LOG_OFFSET), .BYPASS(LINEAR), .PROTECT(PROTECT)
      ) u_combiner (
          .clk_i, .rst_ni, .start_i(ends_event), .outputs_i(outputs), .calibration_i(calibration[TARGETS*128-1:0]),
          .bypass_i(bypass),
          .valid_o(combined), .mean_o(mean), .variance_o(variance), .flagged_o(flagged), .saturated_o(saturated)
      );
    end
  endgenerate

  sp_output #(.TARGETS(TARGETS), .CLASSES(CLASSES), .QUEUE_BITS(QUEUE_BITS), .PROTECT(PROTECT)) u_output (
      .clk_i, .rst_ni, .valid_i(combined), .mean_i(mean), .variance_i(variance), .flagged_i(flagged),
      .saturated_i(saturated), .novel_i(novel), .clipped_i(clipped), .short_i(short_frame), .long_i(long_frame),
      .cuts_i(calibration[CALIBRATION_BITS-1-:32*TARGETS]), .memory_error_i(memory_error),
      .finished_o(finished), .delivered_o(delivered),
      .tdata_o(result_tdata_o), .tvalid_o(result_tvalid_o), .tready_i(result_tready_i)
  );

  // A result is one transfer, so each is a whole packet.
  assign result_tlast_o = 1'b1;

endmodule

`default_nettype wire
