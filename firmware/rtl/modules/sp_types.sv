// Types that pass between modules.

package sp_types;

  // A package has no parameters, so these are as wide as any design needs. Synthesis drops the rest.
  localparam int MOST_ROW_BITS = 24;
  localparam int MOST_QUEUE_BITS = 16;

  // A bias word has the shift in its top bits and the bias in its lowest. Beyond NARROW_SUM_BITS it has 64.
  localparam int SHIFT_FIELD_BITS = 5;
  localparam int NARROW_SUM_BITS = 32 - SHIFT_FIELD_BITS;

  localparam int MOST_BEAT_SAMPLES = 8;

  // A beat of samples on its way into a frame of the queue.
  typedef struct packed {
    logic                            valid;
    logic [MOST_QUEUE_BITS-1:0]      slot;
    logic [15:0]                     index;  // of the beat within its frame
    logic [16*MOST_BEAT_SAMPLES-1:0] value;  // offset binary, side by side with no gaps, the first lowest
  } sample_t;

  // What the control port asks of the parameter memories.
  typedef struct packed {
    logic                     halted;  // no event is under way, and the rest of this counts
    logic                     check;   // check the preloaded contents
    logic                     write;
    logic [2:0]               memory;  // by its place in the load image
    logic [MOST_ROW_BITS-1:0] row;
    logic [15:0]              bank;
    logic [31:0]              data;
  } host_t;

  // What a memory answers. The replies of several are joined by OR.
  typedef struct packed {
    logic [31:0] word;           // 0 unless this memory is addressed
    logic        unchecked;
    logic        check_failed;   // counts once no memory is unchecked
    logic        corrected;
    logic        uncorrectable;
  } reply_t;

  // What the sequencer issues in one cycle: a step of multiplications, and a word of finished sums.
  typedef struct packed {
    logic                       from_frame;  // the step reads samples, not activations
    logic [MOST_QUEUE_BITS-1:0] frame_slot;  // where the event's samples lie in the queue
    logic [2:0]                 digit;       // the part of each sample that the step multiplies
    logic [MOST_ROW_BITS-1:0]   read_row;    // of samples or activations
    logic                       clear;       // the step starts new sums
    logic                       next_digit;  // the step first moves the sums up by one digit
    logic                       capture;     // the step completes the sums
    logic                       word;        // a word of sums leaves, which the fields below describe
    logic [MOST_ROW_BITS-1:0]   bias_row;    // holds its biases and shifts
    logic [MOST_ROW_BITS-1:0]   write_row;   // takes its codes
    logic                       lifted;      // its sums are shifted up by LIFT
    logic                       is_signed;   // its codes are signed
    logic [4:0]                 code_bits;   // the width that they are clipped to
    logic                       is_output;   // it belongs to the last layer
    logic                       ends_event;  // it is the event's last word
  } issue_t;

  // The width of either factor of a paired product, an operand plus a weight; see sp_dot.
  function automatic int pair_bits(input int operand_bits, input int weight_bits);
    pair_bits = operand_bits >= weight_bits ? operand_bits + 2 : weight_bits + 1;
  endfunction

  // The width of one of sp_dot's sums.
  function automatic int dot_bits(input int width, input int operand_bits, input int weight_bits, input bit paired);
    dot_bits = $clog2(width) + (paired ? 2 * pair_bits(operand_bits, weight_bits) : operand_bits + weight_bits + 1);
  endfunction

endpackage
